import { expect } from 'chai';
import { removeGroup } from '../../dist/src/directory/groups.js';
import { endTokens } from '../../dist/src/directory/revoke.js';
import { openStore } from '../../dist/src/server/open-store.js';
import {
  Api,
  describeServer,
  expectDead,
  expectLive,
  newUser,
  PASSWORD,
  refused,
  unique,
} from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { eventually, gatehouse, newStore, scratchFile } from '../support/process.js';
import { startServer } from '../support/server.js';
import { withStore } from '../support/stored.js';

const many = (length, make) => Array.from({ length }, (_, i) => make(i));

describeServer('a large change', {}, (api) => {
  const count = async (q, on = api) => (await on.admin.listUsers({ q: JSON.stringify(q), limit: 1 })).total;
  const events = async (q) => (await api.admin.listEvents({ q: JSON.stringify(q), limit: 1 })).total;
  const tidied = (location = api.server.store) =>
    withStore(location, ({ tables }) =>
      eventually(async () => expect(await tables.endings.select({})).to.deep.equal([])),
    );

  async function largeGroup() {
    const top = await api.group();
    const root = await api.group(top);
    const child = await api.group(root);
    const users = many(300, () =>
      newUser({ roles: { [root]: 'user', [child]: 'reader', [top]: 'reader' }, parent_group: child }),
    );
    expect((await api.admin.batchCreateUsers({ users })).success).to.have.length(300);
    return { top, root, child, member: await api.tokenFor(users.at(-1).name) };
  }

  async function manyLogins(key) {
    const logins = [];
    while (logins.length < 220)
      logins.push(...(await Promise.all(many(20, () => api.login(key.token.id, key.secret)))));
    return [logins[0], logins[100], logins.at(-1)];
  }

  /** Only the first commit, in a store that no server tidies: the state that a kill leaves. */
  async function copyWith(firstCommit) {
    const location = newStore();
    const copy = async (from, to) => {
      const { code, stderr } = await gatehouse([
        'import',
        '--store',
        to,
        scratchFile('backup', (await gatehouse(['export', '--store', from])).stdout),
      ]);
      expect(code, stderr).to.equal(0);
    };
    await copy(api.server.store, location);
    const store = await openStore(location);
    cleanUp(() => store.close());
    await store.change(async (tx) => {
      await firstCommit(tx);
      expect(tx.size).to.be.below(5);
    });
    const restored = newStore();
    await copy(location, restored);
    return { store, restored };
  }

  it('that is killed after its first commit has ended the access, survives an export, and is finished by the next server', async () => {
    const { top, root, child, member } = await largeGroup();
    const key = await api.user();
    const logins = await manyLogins(key);
    const { store, restored } = await copyWith(async (tx) => {
      await removeGroup(tx, { name: 'someone' }, tx.world.group(root), true);
      await endTokens(tx, await tx.userByName(key.name), { kinds: 'logins' });
    });
    expect([store.cache.world.group(child), (await store.cache.userByName(member.name)).roles]).to.deep.equal(
      [undefined, [{ group: top, role: 'reader', source: 'local', expiresAt: 0 }]],
    );
    expect(await store.tables.users.find('group', child)).to.have.length(300);

    const next = await new Api(await startServer({ store: restored })).withAdmin();
    expect([
      await next.as(member.secret).may('read', child),
      await next.as(member.secret).may('read', top),
    ]).to.deep.equal([false, true]);
    await expectDead(...logins.map(({ secret }) => next.as(secret)));
    const later = await next.login(key.token.id, key.secret);
    await tidied(restored);
    await expectLive(later);
    expect([
      await count({ parent_group: top }, next),
      (await next.admin.listTokens({ username: key.name })).total,
    ]).to.deep.equal([300, 2]);
    await next.admin.createGroup({ group: { name: child } });
    expect(await next.as(member.secret).may('read', child)).to.equal(false);
  });

  it('deletes a group in slices, each in the name of its author', async () => {
    const { root, child } = await largeGroup();
    await api.admin.deleteGroup({ name: root, force: true });
    await tidied();
    expect(await count({ [`roles.${child}`]: 'reader' })).to.equal(0);
    const by = { actor: 'admin', method: 'DeleteGroup' };
    expect([
      await events({ ...by, action: 'group.delete', target: root }),
      await events({ ...by, action: 'group.delete', target: child }),
      await events({ ...by, group: child }),
    ]).to.deep.equal([1, 1, 300]);
  });

  for (const [what, end] of Object.entries({
    'a key is deleted': (key) => api.admin.endToken({ name: key.token.id }),
    'a key is rotated': ({ name, token }) => api.admin.rotateToken({ username: name, name: token.id }),
    'their user is deleted': ({ name }) => api.admin.deleteUser({ name }),
    'their user gets a password': ({ name }) => api.admin.updateUser({ name, user: { pw: PASSWORD } }),
    'their user is disabled, though enabled again at once': ({ name }) =>
      api.admin.batchUpdateUsers({ updates: [true, false].map((disabled) => ({ name, disabled })) }),
  })) {
    it(`ends many logins when ${what}`, async () => {
      const key = await api.user();
      const logins = await manyLogins(key);
      await end(key);
      await expectDead(...logins);
      await tidied();
      await expectDead(...logins);
      expect(await events({ action: 'token.delete', target: key.name, actor: 'admin' })).to.be.at.least(220);
    });
  }

  it('with all_or_none is one commit, up to a limit', async () => {
    const roles = Object.fromEntries(many(9, () => [unique('group'), 'user']));
    const users = many(600, () => newUser({ roles }));
    await refused(api.admin.batchCreateUsers({ users, all_or_none: true }), 'LIMIT_EXCEEDED', 'all_or_none');
    expect(await count({ name: users[0].name })).to.equal(0);
  });

  it('of apply goes in slices, and takes access away first', async () => {
    const leaver = await api.user({ [await api.group()]: 'user' });
    const users = [...many(600, () => newUser()), { name: leaver.name, roles: {} }];
    const { code, stdout, stderr } = await gatehouse([
      'apply',
      '--store',
      api.server.store,
      scratchFile('a.yaml', JSON.stringify({ users })),
    ]);
    expect([code, stdout.trim().split('\n').at(-1)], stderr).to.deep.equal([0, '601 changes made.']);
    const written = await api.admin.listEvents({ q: '{"method":"apply"}', sort: 'id' });
    expect([
      written.length,
      written.findIndex(({ action }) => action === 'member.remove') < 250,
    ]).to.deep.equal([601, true]);
    expect(new Set(written.map(({ time }) => time)).size).to.be.above(2);
  });

  it('writes no entry of the log that MongoDB would refuse', async () => {
    await withStore(newStore(), async (store) => {
      const actions = many(100, (i) => `${i}`.padEnd(128, 'a'));
      await store.change((tx) => Promise.all(many(1400, (i) => tx.roles.insert({ name: `r${i}`, actions }))));
      expect(JSON.stringify(await store.tables.changes.select({})).length).to.be.below(2 ** 20);
      expect(store.cache.world.roles.size).to.equal(1400);
    });
  });
});
