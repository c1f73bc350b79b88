import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { describeBoth, expectDead, expectLive, names, PASSWORD, refused } from '../support/api.js';

describeBoth('persistent tokens', {}, (api) => {
  it('have no expires, show their secret once, and outlive the token that made them', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const token = await user.createToken({
      username: user.name,
      token: { desc: 'ci', expires: 5, name: 'chosen', username: 'admin' },
    });
    expect(token)
      .to.include({ desc: 'ci', username: user.name, kind: 'persistent', created_by: user.name })
      .and.not.have.property('expires');
    expect(token.name).to.match(/^gate_/);
    expect(names(await user.listTokens({ username: user.name }))).to.have.members([user.token.id, token.id]);
    await user.logout();
    await expectLive(api.holding(token));
  });

  it('are found by id or by secret, under their own user only', async () => {
    const [{ token, name: username }, other] = [await api.user(), await api.user()];
    for (const name of [token.id, token.name]) {
      expect(await api.admin.getToken({ username, name })).to.include({ name, id: token.id });
      const { message } = await refused(other.getToken({ username: other.name, name }), 'TOKEN_NOT_FOUND');
      expect(message).not.to.include(token.name);
      await refused(other.deleteToken({ username: other.name, name }), 'TOKEN_NOT_FOUND');
    }
    await refused(api.admin.listTokens({ username: 'nobody' }), 'USER_NOT_FOUND');
  });

  it('can be read, edited and sent back, but keep their name', async () => {
    const user = await api.user();
    const path = { username: user.name, name: user.token.id };
    expect(await user.updateToken({ ...path, token: { ...user.token, desc: 'new' } })).to.include({
      desc: 'new',
      name: user.token.id,
    });
    await refused(user.updateToken({ ...path, token: { name: 'other' } }), 'NAME_MISMATCH');
  });

  it('end when deleted, or at their expire_time', async () => {
    const user = await api.user();
    const expire_time = new Date(Date.now() + 1500).toISOString();
    const brief = await api.tokenFor(user.name, { expire_time });
    expect(brief.token).to.include({ expire_time }).and.not.have.property('expires');
    await expectLive(brief, user);
    await user.deleteToken({ username: user.name, name: user.secret });
    await setTimeout(Date.parse(expire_time) - Date.now() + 20);
    await expectDead(brief, user);
    await refused(api.admin.getToken({ username: user.name, name: brief.token.id }), 'TOKEN_NOT_FOUND');
    await refused(api.tokenFor(user.name, { expire_time }), 'INVALID_FIELD', 'expire_time');
  });

  it("act with their user's current rights", async () => {
    const user = await api.user({ ops: 'user' });
    expect(await user.may('write', 'ops')).to.equal(true);
    await api.admin.setMember({ group: 'ops', username: user.name, role: 'reader' });
    expect(await user.may('write', 'ops')).to.equal(false);
  });

  it('are not for super users, and promotion revokes them for good', async () => {
    await refused(api.tokenFor('admin'), 'SUPER_USER_TOKEN');
    await refused(api.tokenFor('admin', { key_name: 'key' }), 'SUPER_USER_TOKEN');
    const login = await api.user({}, { pw: PASSWORD });
    const service = await api.tokenFor(login.name);
    for (const super_user of [true, false]) {
      await api.admin.updateUser({ name: login.name, user: { super_user } });
      await expectDead(service);
      await expectLive(login);
    }
  });

  it('differ from a temporary token, which cannot be edited or rotated', async () => {
    const path = { username: 'admin', name: api.admin.token.id };
    await refused(api.admin.updateToken({ ...path, token: { desc: 'x' } }), 'WRONG_TOKEN_KIND');
    await refused(api.admin.rotateToken(path), 'WRONG_TOKEN_KIND');
  });

  it('are handled only by their user or a manager', async () => {
    const owner = await api.user({ ops: 'user', dev: 'user' });
    const path = { username: owner.name, name: owner.token.id };
    const calls = (by) => [
      () => by.listTokens({ username: owner.name }),
      () => by.createToken({ username: owner.name, token: {} }),
      () => by.getToken(path),
      () => by.updateToken({ ...path, token: { desc: 'x' } }),
      () => by.rotateToken(path),
      () => by.revokeTokens({ username: owner.name }),
      () => by.deleteToken(path),
    ];
    for (const roles of [{}, { ops: 'user', dev: 'user' }, { ops: 'admin', dev: 'user' }]) {
      for (const call of calls(await api.user(roles))) await refused(call(), 'NOT_MANAGER');
    }
    const manager = await api.user({ ops: 'admin', dev: 'admin' });
    for (const call of calls(manager)) await call();
    await refused(manager.listTokens({ username: 'admin' }), 'NOT_SUPER_USER');
  });

  it('that a manager creates or rotates never gain what the manager could not grant', async () => {
    const [manager, victim] = [await api.user({ ops: 'admin' }), await api.user({ ops: 'user' })];
    const made = await api.tokenFor(victim.name, {}, manager);
    const rotated = api.holding(await manager.rotateToken({ username: victim.name, name: victim.token.id }));
    await api.admin.updateUser({ name: victim.name, user: { roles: { ops: 'user', finance: 'admin' } } });
    for (const held of [made, rotated, await api.tokenFor(victim.name, {}, made)]) {
      expect(held.token.scope).to.deep.equal({ ops: 'admin' });
      const rights = [
        ['write', 'ops'],
        ['administer', 'ops'],
        ['read', 'finance'],
        ['read', `@${victim.record.uid}`],
      ];
      expect(await Promise.all(rights.map((right) => held.may(...right)))).to.deep.equal([
        true,
        false,
        false,
        false,
      ]);
      await refused(held.updateUser({ name: victim.name, user: { pw: PASSWORD } }), 'OUTSIDE_SCOPE');
    }
  });

  it('show when they were last used', async () => {
    const user = await api.user();
    const read = () => api.admin.getToken({ username: user.name, name: user.token.id });
    expect(await read()).not.to.have.property('last_use_time');
    const before = Date.now();
    await api.admin.check({ action: 'read', token: user.secret });
    expect(Date.parse((await read()).last_use_time)).to.be.within(before, Date.now());
  });

  it('survive a logout everywhere, unless it asks for them too', async () => {
    const first = await api.user({}, { pw: PASSWORD });
    const [second, service] = [await api.login(first.name), await api.tokenFor(first.name)];
    expect(await api.admin.revokeTokens({ username: first.name })).to.deep.equal({ revoked: 2 });
    await expectDead(first, second);
    expect(await service.revokeTokens({ username: first.name, persistent: true })).to.deep.equal({
      revoked: 1,
    });
    await expectDead(service);
  });
});
