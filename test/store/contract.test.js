import { expect } from 'chai';
import { openStore } from '../../dist/src/server/open-store.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { newStore } from '../support/process.js';
import { userRecord as user } from '../support/records.js';

const inGroup = (...groups) => ({ roles: groups.map((group) => ({ group, role: 'user' })) });
const names = (rows) => rows.map(({ name }) => name);
const failureOf = (promise) =>
  promise.then(
    () => expect.fail('It succeeded.'),
    (error) => error,
  );

describe('the store contract', () => {
  let location, store;
  async function open() {
    const opened = await openStore(location);
    cleanUp(() => opened.close());
    return opened;
  }
  const insert = (...users) =>
    store.change(async (tx) => {
      for (const fields of users) await tx.users.insert(fields);
    });
  beforeEach(async () => {
    location = newStore();
    store = await open();
  });
  afterEach(runCleanUps);

  it('returns a record as the schema completed it, and refuses one that breaks the schema', async () => {
    const row = await store.change((tx) => tx.users.insert(user('a', 1, inGroup('ü😀'))));
    expect(row).to.include({ superUser: false, pw: '' });
    expect(await store.tables.users.get('a')).to.deep.equal(row);
    expect(await store.tables.users.get('a\0')).to.equal(undefined);
    expect((await failureOf(insert(user('b', 2, { email: 'bad' })))).reason).to.equal('INVALID_FIELD');
  });

  it('keeps any text as text when many records are written at once', async () => {
    const texts = ["'", "'); DROP TABLE events; --", 'a\0b', 'ü😀', '\\', '"', '$target'];
    await store.change(async (tx) => {
      for (let id = 0; id < 70; id++)
        await tx.events.insert({ id, time: 1, action: 'a', target: texts[id % 7] });
    });
    for (const text of texts)
      expect((await store.tables.events.find('target', text)).map(({ target }) => target)).to.deep.equal(
        Array(10).fill(text),
      );
  });

  it('selects in key order, by index, and from a key on', async () => {
    await insert(
      user('c', 3, inGroup('x')),
      user('a', 1, inGroup('x', 'y')),
      user('B', 0),
      user('d', 4, inGroup('x')),
    );
    const select = async (selection) => names(await store.tables.users.select(selection)).join('');
    const where = { index: 'group', equals: 'x' };
    expect(await select({})).to.equal('Bacd');
    expect(await select({ after: 'a', limit: 1 })).to.equal('c');
    expect(await select({ descending: true, skip: 1, limit: 2 })).to.equal('ca');
    expect(await select({ where, after: 'a' })).to.equal('cd');
    expect(await select({ where, after: 'd', descending: true })).to.equal('ca');
    expect(await select({ where: { index: 'uid', equals: 0 } })).to.equal('B');
    expect([...(await select({ where: { index: 'uid', between: [1, 3] } }))]).to.have.members(['a', 'c']);
  });

  it('gives each of many look-ups at once its own record', async () => {
    await insert(...Array.from({ length: 150 }, (_, i) => user(`u${2 * i}`, 2 * i)));
    const uids = Array.from({ length: 600 }, (_, i) => i % 300);
    const found = await Promise.all(uids.map((uid) => store.tables.users.findOne('uid', uid)));
    expect(found.map((row) => row?.name)).to.deep.equal(uids.map((uid) => (uid % 2 ? undefined : `u${uid}`)));
    const keys = [...Array.from({ length: 5 }, (_, i) => `${i}`.repeat(4_000_000)), 'u1', 'u2'];
    const got = await Promise.all(keys.map((key) => store.tables.users.get(key)));
    expect(got.map((row) => row?.uid)).to.deep.equal([...Array(6).fill(undefined), 2]);
  });

  it('scans more records than one batch holds, and counts them', async () => {
    await insert(...Array.from({ length: 1100 }, (_, i) => user(`u${i}`, i, inGroup('x'))));
    const seen = new Set();
    for await (const { uid } of store.tables.users.scan('group', 'x')) seen.add(uid);
    expect([seen.size, await store.sized('users').size()]).to.deep.equal([1100, 1100]);
  });

  it('keeps indexes true through updates, renames and removals, inside a transaction and after it', async () => {
    await insert(user('a', 1, inGroup('x')), user('b', 2, inGroup('x')), user('c', 3, inGroup('x')));
    const expectMembers = async ({ users }) => {
      expect(names(await users.find('group', 'x'))).to.deep.equal(['e']);
      expect(names(await users.find('group', 'y'))).to.deep.equal(['a']);
    };
    await store.change(async (tx) => {
      await tx.users.update(await tx.users.get('a'), inGroup('y'));
      await tx.users.update(await tx.users.get('b'), { name: 'e' });
      tx.users.remove(await tx.users.get('c'));
      await expectMembers(tx);
    });
    await expectMembers(store.tables);
  });

  it('keeps nothing of a transaction that fails, or of what follows a savepoint that is taken back', async () => {
    await failureOf(
      store.change((tx) => tx.users.insert(user('a', 1)).then(() => Promise.reject(new Error('no')))),
    );
    await store.change(async (tx) => {
      const kept = await tx.users.insert(user('b', 2));
      const undo = tx.savepoint();
      tx.users.remove(kept);
      await tx.users.insert(user('c', 3));
      undo();
    });
    expect(names(await store.tables.users.select({}))).to.deep.equal(['b']);
  });

  it('refuses a second record with a unique value, and goes on working', async () => {
    await insert(user('a', 1));
    await failureOf(insert(user('b', 2), user('c', 1)));
    await insert(user('d', 4));
    expect(names(await store.tables.users.select({}))).to.deep.equal(['a', 'd']);
  });

  it('loses no update when two connections write at once', async () => {
    await insert(user('a', 1));
    const bump = (on) =>
      on.change(async (tx) => {
        const row = await tx.users.get('a');
        await tx.users.update(row, { version: row.version + 1 });
      });
    const other = await open();
    await Promise.all(Array.from({ length: 40 }, (_, i) => bump(i % 2 ? store : other)));
    expect((await store.tables.users.get('a')).version).to.equal(40);
  });

  it('shows a change every token that was made before it came, though it joins a turn that began earlier', async () => {
    await insert(user('a', 1));
    const token = { id: 'tok_a', uid: 1, kind: 'temporary', hashes: ['h'], createdAt: 1, expiresAt: 2e12 };
    const login = (tx) => tx.tokens.insert(token);
    let found;
    await store.change(async (tx) => {
      // Where logins take a turn, this one is simply earlier in it.
      if (!(await store.append(login))) await login(tx);
      found = store.change((later) => later.tokens.get('tok_a'));
    });
    expect(await found).to.include({ id: 'tok_a' });
  });

  it("brings another connection's cache up to date, after a small change and after a large one", async () => {
    await insert(user('a', 1));
    const other = await open();
    for (const [version, groups] of [
      [1, 1],
      [2, 2100],
    ]) {
      await other.cache.userByUid(1);
      await store.change(async (tx) => {
        await tx.users.update(await tx.users.get('a'), { version });
        for (let i = 0; i < groups; i++)
          await tx.groups.insert({
            name: `g${version}-${i}`,
            desc: 'x'.repeat(1000),
            gid: version * 1e4 + i,
            createdAt: 1,
            updatedAt: 1,
          });
      });
      await other.sync();
      for (const { cache } of [store, other]) {
        expect((await cache.userByName('a')).version).to.equal(version);
        expect(cache.world.group(`g${version}-${groups - 1}`)).to.include({ parent: '' });
      }
    }
  });

  it('shows a snapshot one state, whatever is written meanwhile', async () => {
    await insert(user('a', 1));
    let writing;
    const seen = await (
      await open()
    ).backend.snapshot(async (reader) => {
      writing = insert(user('b', 2));
      // On a standalone MongoDB the write waits for the snapshot.
      await Promise.race([writing, new Promise((resolve) => setTimeout(resolve, 300))]);
      return reader.select('users', {});
    });
    await writing;
    expect(names(seen)).to.deep.equal(['a']);
  });
});
