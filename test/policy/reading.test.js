import { expect } from 'chai';
import { describeBoth, names, newUser, refused } from '../support/api.js';

describeBoth('a signed-in directory', {}, (api) => {
  it('is open to anyone with a token', async () => {
    const [member, outsider] = [await api.user({ ops: 'user' }), await api.user()];
    expect(names(await outsider.listUsers())).to.have.members(['admin', member.name, outsider.name]);
    expect(await outsider.listMembers({ group: 'ops' })).to.have.length(1);
    await refused(api.anonymous.listUsers(), 'NO_CREDENTIALS');
  });
});

describeBoth('a public directory', { directory: 'public' }, (api) => {
  it('shows users and groups without a token, and nothing else', async () => {
    const { name, record } = await api.user({ ops: 'user' });
    const { anonymous } = api;
    expect(await anonymous.getUser({ name })).to.deep.equal(record);
    expect(names(await anonymous.listGroups())).to.deep.equal(['ops']);
    for (const call of [
      () => anonymous.listTokens({ username: name }),
      () => anonymous.createUser({ user: newUser() }),
      () => anonymous.check({ action: 'read', username: name }),
      () => anonymous.listEvents(),
    ]) {
      await refused(call(), 'NO_CREDENTIALS');
    }
    await refused(api.as('gate_dead').whoAmI(), 'INVALID_TOKEN');
  });
});

describeBoth('a directory for managers', { directory: 'managers' }, (api) => {
  let manager, member, shared;
  before(async () => {
    [manager, member] = [await api.user({ ops: 'admin' }), await api.user({ ops: 'user' })];
    shared = await api.user({ ops: 'user', finance: 'user' });
  });

  it('lists and counts only oneself and the users whom one manages', async () => {
    const listed = await manager.listUsers();
    expect([names(listed).sort(), listed.total]).to.deep.equal([[manager.name, member.name].sort(), 2]);
    expect(names(await member.listUsers())).to.deep.equal([member.name]);
    expect((await manager.listUsers({ q: '{"roles.finance":"user"}' })).total).to.equal(0);
    expect((await api.admin.listUsers()).total).to.equal(4);
  });

  it('hides another user on every route, in the same words as one who does not exist', async () => {
    const messages = new Set();
    for (const name of [shared.name, 'nobody']) {
      for (const call of [
        () => manager.getUser({ name }),
        () => manager.updateUser({ name, user: { disabled: true } }),
        () => manager.updateUser({ name, user: { disabled: true }, cas: '{"email":"guess@example.com"}' }),
        () => manager.deleteUser({ name }),
        () => manager.resetPassword({ name }),
        () => manager.listUserGroups({ name }),
        () => manager.listTokens({ username: name }),
        () => manager.check({ action: 'read', owners: ['finance'], username: name }),
      ]) {
        messages.add((await refused(call(), 'NOT_READABLE')).message);
      }
    }
    expect(messages.size).to.equal(1);
    expect(await manager.batchDeleteUsers({ q: '{"roles.finance":"user"}' })).to.deep.equal({
      success: [],
      errors: [],
    });
  });

  it('shows a group to those who may act in it, and its members to its admins', async () => {
    expect(names(await member.listGroups())).to.deep.equal(['ops']);
    for (const name of ['finance', 'unknown', `@${shared.record.uid}`])
      await refused(manager.getGroup({ name }), 'NOT_READABLE');
    await refused(member.listMembers({ group: 'ops' }), 'NOT_READABLE');
    expect(await manager.listMembers({ group: 'ops' })).to.have.length(3);
  });

  it('still lets an admin set a role in their group, and anyone check a token', async () => {
    expect(await manager.setMember({ group: 'ops', username: shared.name, role: 'reader' })).to.include({
      role: 'reader',
    });
    expect(await member.check({ action: 'write', owners: ['finance'], token: shared.secret })).to.include({
      allowed: true,
    });
  });
});
