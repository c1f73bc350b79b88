import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Api, describeServer, expectDead, expectLive, newUser, PASSWORD, refused } from '../support/api.js';
import { eventually, gatehouse, newStore, scratchFile, scratchFolder } from '../support/process.js';
import { startServer } from '../support/server.js';
import { withStore } from '../support/stored.js';

const recordsIn = (text) =>
  text
    .trim()
    .split('\n')
    .slice(1, -1)
    .map((line) => JSON.parse(line));

describeServer('export and restore', {}, (api) => {
  let person, service, scoped, key, role, exported;
  const exportOf = async (store) => (await gatehouse(['export', '--store', store])).stdout;
  const restore = (store, text, ...flags) =>
    gatehouse(['import', '--store', store, ...flags, scratchFile('backup', text)]);

  before(async () => {
    role = await api.role('deploy');
    await api.group(await api.group('', { name: 'z-top', quotas: { cpu: 4 } }), { name: 'a-Zürich 😀' });
    await api.admin.deleteGroup({ name: await api.group('', { name: 'gone' }) });
    await api.admin.deleteUser({ name: (await api.user()).name });
    person = await api.user({ 'z-top': 'admin' }, { pw: PASSWORD, parent_group: 'z-top' });
    service = await api.user({ 'z-top': role });
    scoped = await api.tokenFor(person.name, {
      scope: { 'a-Zürich 😀': 'reader' },
      desc: 'line\nbreak \uFFFD',
    });
    key = await person.createToken({ username: person.name, token: { key_name: 'key' } });
    exported = await exportOf(api.server.store);
  });

  it('lose nothing on the way to the other store and back', async () => {
    // Under test:mongo the store under test is MongoDB, so this goes through both kinds in both directions.
    let text = exported;
    for (const store of [join(scratchFolder(), 'store'), newStore(), join(scratchFolder(), 'store')]) {
      expect((await restore(store, text)).code).to.equal(0);
      text = await exportOf(store);
      expect(recordsIn(text)).to.include.deep.members(recordsIn(exported));

      const copy = await new Api(await startServer({ store })).withAdmin();
      await expectLive(
        copy.as(person.secret),
        await copy.login(person.name),
        await copy.login(`${person.name}$key`, key.password),
      );
      expect(await copy.as(service.secret).may('deploy', 'a-Zürich 😀')).to.equal(true);
      expect([
        await copy.as(scoped.secret).may('read', 'a-Zürich 😀'),
        await copy.as(scoped.secret).may('read', 'z-top'),
      ]).to.deep.equal([true, false]);
      expect(await copy.admin.listUsers()).to.deep.equal(await api.admin.listUsers());
      expect((await copy.admin.createUser({ user: newUser() })).uid).to.equal(service.record.uid + 1);
      await refused(
        copy.as(person.secret).createGroup({ group: { name: 'gone', parent: 'z-top' } }),
        'NAME_RETIRED',
      );
      await copy.server.stop();
    }
  });

  it('write a file that only its owner can read, with no secret in it', async () => {
    const file = join(scratchFolder(), 'backup.jsonl');
    expect((await gatehouse(['export', '--store', api.server.store, file])).code).to.equal(0);
    expect(statSync(file).mode & 0o077).to.equal(0);
    for (const secret of [PASSWORD, 'gate_', key.password])
      expect(readFileSync(file, 'utf8').includes(secret)).to.equal(false);
    expect((await gatehouse(['export', '--store', api.server.store, join(file, 'below')])).stderr).to.match(
      /^gatehouse: Cannot write/,
    );
  });

  it('export no store that does not exist, and leave the last backup as it is', async () => {
    const file = scratchFile('backup.jsonl', exported);
    expect((await gatehouse(['export', '--store', newStore(), file])).stderr).to.include('There is no store');
    expect(readFileSync(file, 'utf8')).to.equal(exported);
  });

  it('take the place of the admin of a new server, and a second run brings nothing back', async () => {
    const fresh = await new Api(await startServer()).withAdmin();
    const { code, stderr } = await restore(fresh.server.store, exported);
    expect([code, stderr.includes('replaces the admin')], stderr).to.deep.equal([0, true]);
    await eventually(() => expectDead(fresh.admin));
    await fresh.as(service.secret).logout();
    expect((await restore(fresh.server.store, exported)).stdout).to.match(
      /^tokens: 0 added, \d+ already there, 1 left out$/m,
    );
    await expectDead(fresh.as(service.secret));
  });

  it('refuse a store that has other data', async () => {
    // An export may catch an ending that the store then carries out.
    const ending = { table: 'endings', record: { id: 1, by: 'uid', value: '999', precaution: true } };
    const lines = exported.trim().split('\n');
    const end = { end: true, records: lines.length - 1 };
    const caught = [...lines.slice(0, -1), JSON.stringify(ending), JSON.stringify(end)].join('\n');
    for (const text of [exported, caught]) {
      const same = await restore(api.server.store, text);
      expect(same.code, same.stderr).to.equal(0);
    }
    await scoped.logout();
    const { code, stderr } = await restore(api.server.store, exported);
    expect(code).to.equal(2);
    expect(stderr).to.include('restored only into an empty one');
    await expectDead(scoped);
  });

  it('refuse a newer, cut or damaged export, and write nothing', async () => {
    const store = newStore();
    const lines = exported.trim().split('\n');
    for (const [text, cause] of [
      [exported.replace('"gatehouse_export":2', '"gatehouse_export":3'), 'Upgrade Gatehouse'],
      [lines.slice(0, -1).join('\n'), 'cut short'],
      ['', 'nothing to import'],
      [lines.slice(1).join('\n'), 'lacks the first line'],
      [lines.toSpliced(3, 1).join('\n'), 'should have'],
      [exported.replace('"parent":"z-top"', '"parent":"elsewhere"'), 'its parent "elsewhere"'],
      [exported.replace('"superUser":false', '"superUser":{}'), 'super_user has the wrong type'],
    ]) {
      const { code, stderr } = await restore(store, text);
      expect([code, stderr.includes(cause)], stderr).to.deep.equal([2, true]);
    }
    expect(await withStore(store, ({ tables }) => tables.roles.select({}))).to.deep.equal([]);
  });

  it('copy one state of a store that is being written', async () => {
    let writing = true;
    const writer = (async () => {
      for (let i = 0; writing; i++)
        await api.admin.createUser({ user: newUser({ roles: { [`made${i}`]: 'user' } }) });
    })();
    const text = await exportOf(api.server.store).finally(() => (writing = false));
    await writer;
    const count = (test) => recordsIn(text).filter(({ table, record }) => test(table, record)).length;
    const groups = count((table, { name }) => table === 'groups' && name.startsWith('made'));
    expect(groups).to.be.above(0);
    expect(count((table, { roles }) => table === 'users' && roles[0]?.group.startsWith('made'))).to.equal(
      groups,
    );
    expect(count((table, { group }) => table === 'events' && group.startsWith('made'))).to.equal(groups);
  });
});
