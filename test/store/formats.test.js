import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Api, expectLive, PASSWORD, refused } from '../support/api.js';
import { runCleanUps } from '../support/cleanup.js';
import { gatehouse, MONGODB_URI, newStore, ROOT, scratchFolder } from '../support/process.js';
import { startServer } from '../support/server.js';
import { loadDatabase } from '../support/stored.js';

/** These files were written by the first release of their format, and are never made anew. */
const FIXTURES = join(ROOT, 'test/fixtures/format-1');
const SECRETS = JSON.parse(readFileSync(join(FIXTURES, 'secrets.json'), 'utf8'));

describe('data of format 1', () => {
  afterEach(runCleanUps);

  async function expectWhole(store) {
    const api = await new Api(await startServer({ store, 'audit-retention': '36500d' })).withAdmin();
    const lead = await api.login('lead');
    expect(await lead.may('administer', 'backups')).to.equal(true);
    expect((await lead.getGroup({ name: 'backups' })).quotas).to.deep.equal({ disk_gb: 500 });
    await refused(lead.createGroup({ group: { name: 'gone', parent: 'engineering' } }), 'NAME_RETIRED');
    const scoped = api.as(SECRETS.scoped);
    expect([
      await scoped.may('backup.upload', 'backups'),
      await scoped.may('backup.upload', 'engineering'),
    ]).to.deep.equal([true, false]);
    await expectLive(await api.login('job$nightly', PASSWORD));
    expect((await api.admin.listEvents({ target: 'gone' })).map(({ action }) => action)).to.deep.equal([
      'group.delete',
      'group.create',
    ]);
    expect((await api.user()).record.uid).to.equal(3);
  }

  it('opens as an embedded store', async () => {
    const store = scratchFolder();
    cpSync(join(FIXTURES, 'gatehouse.db'), join(store, 'gatehouse.db'));
    await expectWhole(store);
  });

  if (MONGODB_URI) {
    it('opens as a MongoDB database', async () => {
      const store = newStore();
      await loadDatabase(store, join(FIXTURES, 'mongodb.jsonl'));
      await expectWhole(store);
    });
  }

  it('is restored from an export', async () => {
    const store = newStore();
    expect((await gatehouse(['import', '--store', store, join(FIXTURES, 'export.jsonl')])).code).to.equal(0);
    await expectWhole(store);
  });
});
