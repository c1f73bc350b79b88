import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { openBackend } from '../../dist/src/server/open-store.js';
import { upgrade } from '../../dist/src/store/upgrade.js';
import { Api, expectDead, expectLive, PASSWORD } from '../support/api.js';
import { runCleanUps } from '../support/cleanup.js';
import { gatehouse, MONGODB_URI, newStore, ROOT } from '../support/process.js';
import { startServer } from '../support/server.js';
import { loadDatabase } from '../support/stored.js';

/**
 * The first release wrote these. `boss`, since renamed `chief`, made the key `made` for `fellow` and rotated
 * `rotated`. `gone` made `orphan`, and was deleted. `fellow` made `own` while still called `mate`. All are admins of `ops`.
 */
const FIXTURES = join(ROOT, 'test/fixtures/format-1/made-for-others');
const SECRETS = JSON.parse(readFileSync(join(FIXTURES, 'secrets.json'), 'utf8'));

async function oldStore() {
  const store = newStore();
  if (MONGODB_URI) await loadDatabase(store, join(FIXTURES, 'mongodb.jsonl'));
  else cpSync(join(FIXTURES, 'gatehouse.db'), join(store, 'gatehouse.db'));
  return store;
}

async function expectWhole(store) {
  const api = await new Api(await startServer({ store, 'audit-retention': '36500d' })).withAdmin();
  const [made, rotated, orphan, own] = ['made', 'rotated', 'orphan', 'own'].map((name) =>
    api.as(SECRETS[name]),
  );
  const rights = (action) => Promise.all([made, rotated, orphan, own].map((key) => key.may(action, 'ops')));
  expect(await rights('administer')).to.deep.equal([true, true, false, true]);
  const keys = (await api.admin.listAllTokens()).filter(({ kind }) => kind !== 'temporary');
  const indexed = await api.admin.listAllTokens({ q: '{"kind":{"$ne":"temporary"}}' });
  expect([indexed.map(({ id }) => id), indexed.length]).to.deep.equal([keys.map(({ id }) => id), 5]);
  await api.admin.removeMember({ group: 'ops', username: 'chief' });
  expect([await rights('administer'), await rights('write')]).to.deep.equal([
    [false, false, false, true],
    Array(4).fill(true),
  ]);
  await api.admin.revokeTokens({ username: 'chief', issued: true });
  await expectDead(made, rotated);
  await expectLive(own, await api.login('fellow$nightly', PASSWORD));
  return api;
}

describe('the upgrade from format 1', () => {
  afterEach(runCleanUps);

  it('finds who made each key in a store', async () => {
    await expectWhole(await oldStore());
  });

  it('finds the same in an export', async () => {
    const store = newStore();
    expect((await gatehouse(['import', '--store', store, join(FIXTURES, 'export.jsonl')])).code).to.equal(0);
    await expectWhole(store);
  });

  it('is not begun by an export or a dry run', async () => {
    const store = await oldStore();
    const { stderr } = await gatehouse([
      'import',
      '--dry-run',
      '--store',
      store,
      join(ROOT, 'test/fixtures/users.csv'),
    ]);
    expect(stderr).to.include('earlier format');
    const records = (text) =>
      text
        .split('\n')
        .slice(1)
        .filter((line) => !line.includes('"imported"') && !line.includes('"restore"'))
        .slice(0, -2);
    const { stdout } = await gatehouse(['export', '--store', store]);
    expect(stdout).to.include('"gatehouse_export":1');
    expect(records(stdout)).to.deep.equal(records(readFileSync(join(FIXTURES, 'export.jsonl'), 'utf8')));
  });

  for (const commits of [1, 2, 3]) {
    it(`goes on where it was cut off, after ${commits} commits`, async () => {
      const store = await oldStore();
      const backend = await openBackend(store, {});
      await backend.write(async (reader, head) => {
        const model = await reader.get('users', 'fellow');
        const rows = Array.from({ length: 1500 }, (_, i) => ({
          ...model,
          name: `a${i}`,
          nameKey: `a${i}`,
          uid: 100 + i,
        }));
        return {
          head: { ...head, counters: { ...head.counters, nextUid: 2000 } },
          writes: rows.map((row) => ({ op: 'insert', table: 'users', key: row.name, row })),
        };
      });
      let left = commits;
      const dying = {
        ...backend,
        write: (plan) => (left-- > 0 ? backend.write(plan) : Promise.reject(new Error('killed'))),
      };
      expect(await upgrade(dying).catch(({ message }) => message)).to.equal('killed');
      await backend.close();
      const api = await expectWhole(store);
      expect(
        (await api.admin.listUsers({ q: '{"roles.ops":"admin","managed_by_super_users":false}', limit: 1 }))
          .total,
      ).to.equal(1501);
    });
  }
});
