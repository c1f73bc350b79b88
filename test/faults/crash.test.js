import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import fc from 'fast-check';
import Database from 'libsql';
import { startMongo } from '../../scripts/mongod.js';
import { Api, newUser, spawnApi } from '../support/api.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import {
  ENV,
  eventually,
  gatehouse,
  MAIN,
  run,
  scratchFile,
  scratchFolder,
  spawnServer,
} from '../support/process.js';
import { expectNothingLost, ROUNDS, startWriters } from '../support/writers.js';

async function mongoStore(members) {
  const mongo = await startMongo({ members });
  cleanUp(() => mongo.stop());
  return mongo.uri;
}

const STORES = {
  SQLite: () => join(scratchFolder(), 'store'),
  'a replica set': () => mongoStore(1),
  'a standalone MongoDB': () => mongoStore(0),
};

describe('kill -9 of the server under writes', function () {
  this.timeout(ROUNDS * 60_000);
  afterEach(runCleanUps);

  for (const [kind, newLocation] of Object.entries(STORES)) {
    it(`loses no acknowledged write and leaves none in part, on ${kind}`, async () => {
      const store = await newLocation();
      const acknowledged = [];
      let api = await spawnApi({ store });
      for (const delay of fc.sample(fc.noBias(fc.nat(400)), { seed: 9, numRuns: ROUNDS })) {
        const before = acknowledged.length;
        const stop = startWriters(() => api.admin, acknowledged);
        await eventually(() => expect(acknowledged.length).to.be.above(before), 30_000);
        await setTimeout(delay);
        await api.server.stop('SIGKILL');
        await stop();
        const { secret } = api.admin;
        api = new Api(await spawnServer({ store }));
        api.admin = api.as(secret);
      }
      await expectNothingLost(api, acknowledged);
    });
  }
});

describe('a restore that is killed', () => {
  after(runCleanUps);

  it('is not served, and is finished by running it again', async () => {
    const [source, target] = [STORES.SQLite(), STORES.SQLite()];
    const rows = Array.from({ length: 1500 }, (_, i) => `user${i},a@example.com,ops:user`);
    await gatehouse([
      'import',
      '--store',
      source,
      scratchFile('users.csv', `name,email,roles\n${rows.join('\n')}`),
    ]);
    const backup = scratchFile('backup', (await gatehouse(['export', '--store', source])).stdout);
    const child = spawn(process.execPath, [MAIN, 'import', '--store', target, backup], { env: ENV });
    child.stderr.on('data', (text) => String(text).includes('Wrote') && child.kill('SIGKILL'));
    await once(child, 'exit');
    expect((await gatehouse(['serve', '--store', target])).stderr).to.include('only part of an export');
    const [, added, there] = /users: (\d+) added, (\d+) already/
      .exec((await gatehouse(['import', '--store', target, backup])).stdout)
      .map(Number);
    expect([added > 0, there > 0, added + there]).to.deep.equal([true, true, 1500]);
  });
});

describe('a full disk under the embedded store', () => {
  after(runCleanUps);

  it('is an error for writes, spares checks, and corrupts nothing', async () => {
    const api = await spawnApi({ store: STORES.SQLite() });
    // A cap on the size of files fails the same writes that a full disk would, and needs no mount.
    const limitFiles = async (bytes) =>
      expect(
        (await run('prlimit', ['--pid', `${api.server.process.pid}`, `--fsize=${bytes}:`])).code,
      ).to.equal(0);
    const acknowledged = [];
    await limitFiles(2_000_000);
    const stop = startWriters(() => api.admin, acknowledged);
    await eventually(() => expect(api.server.stderr).to.include('STORE_FULL'));
    expect(new Set((await stop()).map(({ reason }) => reason))).to.deep.equal(new Set(['STORE_FULL']));
    expect(await api.admin.may('read')).to.equal(true);

    await limitFiles('unlimited');
    await api.admin.createUser({ user: newUser() });
    await expectNothingLost(api, acknowledged);
    await api.server.stop();
    expect(
      new Database(join(api.server.store, 'gatehouse.db')).prepare('PRAGMA integrity_check').raw().get(),
    ).to.deep.equal(['ok']);
  });
});
