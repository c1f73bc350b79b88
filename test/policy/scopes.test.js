import { expect } from 'chai';
import { describeBoth, expectDead, expectLive, newUser, PASSWORD, refused, unique } from '../support/api.js';
import { ADMIN_PASSWORD } from '../support/process.js';

describeBoth('a scoped token', {}, (api) => {
  let ops, dev, child, user, scoped, username;
  beforeEach(async () => {
    [ops, dev] = [await api.group(), await api.group()];
    child = await api.group(ops);
    user = await api.user({ [ops]: 'admin', [dev]: 'user' });
    username = user.name;
    scoped = await api.tokenFor(username, { scope: { [ops]: 'user' } }, user);
  });
  const rights = (client, ...pairs) => Promise.all(pairs.map((pair) => client.may(...pair)));

  it('is shown with a group that was made in the same commit', async () => {
    const shown = [];
    for (let round = 0; shown.length < 3 && round < 50; round++) {
      const name = unique('group');
      const [, , made] = await Promise.allSettled([
        api.group(),
        api.admin.createGroup({ group: { name, parent: ops } }),
        user.createToken({ username, token: { scope: { [name]: 'reader' } } }),
      ]);
      if (made.value) shown.push(made.value.scope[name]);
    }
    expect(shown).to.deep.equal(['reader', 'reader', 'reader']);
  });

  it('is refused if it would be too large to store', async () => {
    const actions = Array.from({ length: 100 }, (_, i) => `${i}`.padEnd(128, 'a'));
    const role = await api.admin.createRole({ role: { name: unique('role'), actions } });
    const scope = Object.fromEntries(Array.from({ length: 170 }, () => [unique('group'), role.name]));
    const { name } = await api.admin.createUser({ user: newUser({ roles: scope }) });
    const failure = await refused(
      api.admin.createToken({ username: name, token: { scope } }),
      'LIMIT_EXCEEDED',
    );
    expect(failure.message).to.include('2 MiB');
  });

  it('may do only what both the scope and the user allow', async () => {
    const pairs = [
      ['write', ops],
      ['write', child],
      ['administer', ops],
      ['read', dev],
      ['read', `@${user.record.uid}`],
    ];
    expect(await rights(scoped, ...pairs)).to.deep.equal([true, true, false, false, false]);
    expect((await scoped.whoAmI()).actions).to.deep.equal({
      [ops]: ['read', 'write'],
      [child]: ['read', 'write'],
    });
    expect((await scoped.check({ action: 'read', owners: [dev] })).reason).to.include('scope');
    await refused(scoped.createUser({ user: newUser({ roles: { [ops]: 'user' } }) }), 'NOT_GROUP_ADMIN');
    await api.admin.setMember({ group: ops, username, role: 'reader' });
    expect(await rights(scoped, ['read', ops], ['write', ops])).to.deep.equal([true, false]);
  });

  it('cannot ask for more than the user holds', async () => {
    for (const scope of [{ [dev]: 'admin' }, { unknown: 'reader' }, { '@0': 'reader' }])
      await refused(api.tokenFor(username, { scope }), 'ACTION_NOT_HELD');
    await refused(api.tokenFor(username, { scope: { [ops]: 'owner' } }), 'INVALID_FIELD', 'scope');
    await user.updateUser({ name: username, user: { pw: PASSWORD } });
    await refused(api.login(username, PASSWORD, { scope: { [dev]: 'admin' } }), 'ACTION_NOT_HELD');
  });

  it('has no super-user power', async () => {
    const limited = await api.login('admin', ADMIN_PASSWORD, { scope: { [ops]: 'admin' } });
    expect(await rights(limited, ['administer', child], ['read', dev], ['read'])).to.deep.equal([
      true,
      false,
      false,
    ]);
    await limited.createUser({ user: newUser({ roles: { [ops]: 'user' } }) });
    await refused(
      limited.createUser({ user: newUser({ roles: { [ops]: 'user' }, super_user: true }) }),
      'NOT_SUPER_USER',
    );
    await refused(limited.createGroup({ group: { name: 'top' } }), 'NOT_SUPER_USER');
    await refused(limited.createRole({ role: { name: 'r', actions: ['a'] } }), 'NOT_SUPER_USER');
    await refused(limited.listTokens({ username }), 'NOT_MANAGER');
    expect(await api.holding(await limited.refresh()).may('read', dev)).to.equal(false);
  });

  it('cannot change its user', async () => {
    for (const fields of [{ email: 'x@example.com' }, { real_name: 'X' }, { pw: PASSWORD }]) {
      await refused(scoped.updateUser({ name: username, user: fields }), 'OUTSIDE_SCOPE');
    }
    await refused(
      scoped.changePassword({ current_password: PASSWORD, new_password: 'another password' }),
      'OUTSIDE_SCOPE',
    );
  });

  it('makes only tokens within its scope, by every route', async () => {
    const wider = { scope: { [dev]: 'reader' } };
    await refused(api.tokenFor(username, wider, scoped), 'OUTSIDE_SCOPE');
    await refused(api.anonymous.exchange({ apikey: scoped.secret, ...wider }), 'OUTSIDE_SCOPE');
    await refused(api.login(scoped.token.id, scoped.secret, wider), 'OUTSIDE_SCOPE');
    const { password } = await scoped.createToken({ username, token: { key_name: 'key' } });
    for (const made of [
      await api.tokenFor(username, {}, scoped),
      await api.login(`${username}$key`, password),
      await api.login(scoped.token.id, scoped.secret),
      api.as((await api.anonymous.exchange({ apikey: scoped.secret })).access_token),
      api.holding(await scoped.rotateToken({ username, name: scoped.token.id, grace_secs: 600 })),
    ]) {
      expect(await rights(made, ['write', ops], ['administer', ops], ['read', dev])).to.deep.equal([
        true,
        false,
        false,
      ]);
    }
  });

  it('cannot read, change, rotate or end a wider token', async () => {
    const narrower = await api.tokenFor(username, { scope: { [child]: 'reader' } });
    for (const wider of [
      user,
      await api.tokenFor(username, { scope: { [ops]: 'admin' } }),
      await api.tokenFor(username, { scope: { [dev]: 'reader' } }),
    ]) {
      const path = { username, name: wider.token.id };
      for (const call of ['getToken', 'rotateToken', 'deleteToken'])
        await refused(scoped[call](path), 'OUTSIDE_SCOPE');
      await refused(scoped.updateToken({ ...path, token: { desc: 'x' } }), 'OUTSIDE_SCOPE');
      await refused(scoped.revokeTokens({ username, persistent: true }), 'OUTSIDE_SCOPE');
      await expectLive(wider);
    }
    expect((await scoped.listTokens({ username })).map(({ id }) => id)).to.have.members([
      scoped.token.id,
      narrower.token.id,
    ]);
    await scoped.deleteToken({ username, name: narrower.token.id });
    await expectDead(narrower);
  });

  it('can be narrowed by an update, but not widened, even by a super user', async () => {
    const update = (scope) => api.admin.updateToken({ username, name: scoped.token.id, token: { scope } });
    const derived = await api.login(scoped.token.id, scoped.secret);
    for (const scope of [{}, { [ops]: 'admin' }, { [ops]: 'user', [dev]: 'user' }])
      await refused(update(scope), 'OUTSIDE_SCOPE');
    expect((await update({ [child]: 'reader' })).scope).to.deep.equal({ [child]: 'reader' });
    expect(await rights(scoped, ['read', child], ['read', ops])).to.deep.equal([true, false]);
    await expectDead(derived);
  });

  it('is not widened when its group is deleted, or made again', async () => {
    await api.admin.deleteGroup({ name: ops, force: true });
    expect((await scoped.whoAmI()).token).to.deep.include({ scope: {}, scoped: true });
    await api.admin.updateUser({ name: username, user: { roles: { [ops]: 'admin', [dev]: 'user' } } });
    for (const held of [scoped, await api.tokenFor(username, {}, scoped)])
      expect(await rights(held, ['read', ops], ['read', dev])).to.deep.equal([false, false]);
  });

  it('is not widened when its role gains an action, and is narrowed when it loses one', async () => {
    const name = await api.role('upload', 'list');
    const held = await api.tokenFor(username, { scope: { [ops]: name } });
    await api.admin.updateRole({ name, role: { actions: ['upload', 'administer'] } });
    expect(await rights(held, ['upload', ops], ['list', ops], ['administer', ops])).to.deep.equal([
      true,
      false,
      false,
    ]);
  });

  it("does not follow a group out of its maker's scope", async () => {
    const made = await api.tokenFor(username, { scope: { [child]: 'user' } }, scoped);
    await api.admin.updateGroup({ name: child, group: { parent: dev } });
    expect([await user.may('write', child), await made.may('read', child)]).to.deep.equal([true, false]);
  });

  it('shows all that it may do, so that an update to less is never taken for no change', async () => {
    const personal = `@${user.record.uid}`;
    const maker = await api.tokenFor(username, { scope: { [personal]: 'admin', [ops]: 'user' } });
    const made = await api.tokenFor(username, { scope: { [personal]: 'user', [ops]: 'reader' } }, maker);
    expect(made.token.scope).to.have.keys(personal, ops);
    await user.updateToken({ username, name: made.token.id, token: { scope: { [ops]: 'reader' } } });
    expect(await made.may('read', personal)).to.equal(false);
  });

  it('can be scoped to the personal group', async () => {
    const personal = `@${user.record.uid}`;
    const held = await api.tokenFor(username, { scope: { [personal]: 'reader' } });
    expect(await rights(held, ['read', personal], ['write', personal], ['read', ops])).to.deep.equal([
      true,
      false,
      false,
    ]);
  });
});
