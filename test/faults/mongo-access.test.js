import { chmodSync } from 'node:fs';
import { expect } from 'chai';
import { openStore } from '../../dist/src/server/open-store.js';
import { startMongo, withDatabase } from '../../scripts/mongod.js';
import { refused } from '../support/api.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { gatehouse, scratchFile, withMongo } from '../support/process.js';

async function open(uri, warnings = []) {
  const store = await openStore(uri, { warn: (message) => warnings.push(message) });
  cleanUp(() => store.close());
  return store;
}

const write = (store, name) => store.change((tx) => tx.retired.insert({ name }));

describe('options in the MongoDB URI that would weaken a promise', () => {
  after(runCleanUps);

  it('are overruled, with a warning', async () => {
    const mongo = await startMongo({ members: 0 });
    cleanUp(() => mongo.stop());
    const [uri, warnings] = [withDatabase(mongo.uri, 'weak'), []];
    const store = await open(
      `${uri}?journal=false&W=1&readConcernLevel=local&maxStalenessSeconds=90&readPreference=primary`,
      warnings,
    );
    expect(warnings.join()).to.include('Ignoring journal, W, readConcernLevel, maxStalenessSeconds in');
    const commands = await withMongo(uri, async (db) => {
      await db.command({ profile: 2 });
      await write(store, 'a');
      await store.tables.retired.get('a');
      return (await db.collection('system.profile').find({ appName: 'gatehouse' }).toArray()).map(
        ({ command }) => command,
      );
    });
    expect(commands.find(({ findAndModify }) => findAndModify).writeConcern).to.include({
      w: 'majority',
      j: true,
    });
    expect(commands.find(({ find }) => find).readConcern).to.include({ level: 'majority' });
  });
});

describe('a replica set with several database users', function () {
  this.timeout(120_000);
  let as;
  before(async () => {
    const keyFile = scratchFile('key', 'a'.repeat(20));
    chmodSync(keyFile, 0o600);
    const mongo = await startMongo({ members: 1, args: ['--keyFile', keyFile] });
    cleanUp(() => mongo.stop());
    as = (user, name = 'shared') =>
      `${withDatabase(mongo.uri, name).replace('//', `//${user}:password@`)}&authSource=admin`;
    await mongo.nodes[0].command({ createUser: 'root', pwd: 'password', roles: ['root'] });
    await withMongo(as('root', 'admin'), async (db) => {
      const privileges = [{ resource: { cluster: true }, actions: ['inprog', 'killAnySession'] }];
      await db.command({ createRole: 'relief', privileges, roles: [] });
      const writer = { role: 'readWrite', db: 'shared' };
      const users = {
        stalled: [writer],
        plain: [writer],
        able: [writer, 'relief'],
        backup: [{ role: 'read', db: 'shared' }],
      };
      for (const [createUser, roles] of Object.entries(users))
        await db.command({ createUser, pwd: 'password', roles });
    });
  });
  after(runCleanUps);

  it('is exported by one who may only read', async () => {
    await write(await open(as('plain')), 'kept');
    const { code, stdout, stderr } = await gatehouse(['export', '--store', as('backup')]);
    expect(code, stderr).to.equal(0);
    expect(stdout).to.include('"kept"');
  });

  it("ends another user's stalled writer given the privileges, and else names them", async () => {
    const warnings = [];
    const [stalled, plain, able] = [
      await open(as('stalled')),
      await open(as('plain'), warnings),
      await open(as('able')),
    ];
    let resume;
    const frozen = new Promise((resolve) => (resume = resolve));
    await new Promise((begun) => stalled.change(() => (begun(), frozen)).catch(() => undefined));
    try {
      await refused(write(plain, 'a'), 'STORE_UNAVAILABLE');
      expect(warnings.join()).to.include('killAnySession');
      expect(await write(able, 'b')).to.deep.equal({ name: 'b' });
    } finally {
      resume();
    }
  });
});
