import { expect } from 'chai';
import { describeBoth, newUser, PASSWORD, refused, unique } from '../support/api.js';
import { eventually } from '../support/process.js';
import { withStore } from '../support/stored.js';

const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString();

describeBoth('grants', {}, (api) => {
  let group, user, username;
  beforeEach(async () => {
    group = await api.group();
    user = await api.user({ [group]: 'user' });
    username = user.name;
  });
  const read = () => api.admin.getUser({ name: username });

  it('add up in one group, and roles shows the one that allows most', async () => {
    const role = await api.role('deploy');
    const member = await api.admin.addGrant({ group, username, role });
    expect(member).to.include({
      role,
      grant_source: 'local',
      parent: '',
      gid: (await api.admin.getGroup({ name: group })).gid,
    });
    expect([await user.may('deploy', group), await user.may('write', group)]).to.deep.equal([true, true]);
    const record = await read();
    expect([record.roles, record.grants]).to.deep.equal([
      { [group]: 'user' },
      [role, 'user'].map((role) => ({ group, role, source: 'local' })),
    ]);
    expect((await api.admin.listMembers({ group })).map((each) => each.role)).to.deep.equal([role, 'user']);
    expect(
      (await api.admin.listUsers({ q: JSON.stringify({ 'grants.role': role }), fields: 'grants.role' }))[0]
        .grants[0].role,
    ).to.equal(role);

    expect((await api.admin.updateUser({ name: username, user: record })).grants).to.have.length(2);
    await api.admin.removeGrant({ group, username, role: 'user' });
    await refused(api.admin.removeGrant({ group, username, role: 'user' }), 'MEMBER_NOT_FOUND');
    await api.admin.addGrant({ group, username, role: 'admin' });
    await api.admin.setMember({ group, username, role: 'reader' });
    expect((await read()).grants).to.deep.equal([{ group, role: 'reader', source: 'local' }]);
    await refused(user.addGrant({ group, username, role: 'admin' }), 'NOT_GROUP_ADMIN');
  });

  it('stop counting everywhere when they expire', async () => {
    const [role, expire_time] = [await api.role('deploy'), inSeconds(1.5)];
    await api.admin.setMember({ group, username, role, expire_time });
    expect((await user.check({ action: 'deploy', owners: [group] })).reason).to.include(
      `until ${expire_time}`,
    );
    expect((await api.admin.listEvents({ target: username }))[0].changes).to.deep.include({
      field: 'expire_time',
      before: '',
      after: expire_time,
    });
    await eventually(async () => expect(await user.may('deploy', group)).to.equal(false));
    expect(await read()).to.deep.include({ roles: {}, grants: [] });
    expect([await api.admin.listMembers({ group }), (await user.whoAmI()).actions[group]]).to.deep.equal([
      [],
      undefined,
    ]);
    await api.admin.deleteRole({ name: role });
    await refused(
      api.admin.addGrant({ group, username, role: 'user', expire_time: inSeconds(-1) }),
      'INVALID_FIELD',
      'future',
    );
  });

  it('that expire give no way to lasting power', async () => {
    const [own, child] = [await api.group(), await api.group(group)];
    const fellow = await api.user({ [group]: 'admin' }, { parent_group: group });
    await api.admin.addGrant({ group: own, username, role: 'admin' });
    await api.admin.addGrant({ group, username, role: 'admin', expire_time: inSeconds(3600) });
    await refused(user.addGrant({ group, username, role: 'admin' }), 'OUTLIVES_GRANT');
    await refused(user.addGrant({ group, username, role: 'reader' }), 'NOT_ON_SELF');
    await refused(api.tokenFor(fellow.name, {}, user), 'OUTLIVES_GRANT');
    const lasting = { username: fellow.name, name: (await api.tokenFor(fellow.name)).token.id };
    await refused(user.rotateToken(lasting), 'OUTLIVES_GRANT');
    const made = await api.tokenFor(fellow.name, { expire_time: inSeconds(600) }, user);
    const later = { username: fellow.name, name: made.token.id, token: { expire_time: inSeconds(7200) } };
    await refused(user.updateToken(later), 'OUTLIVES_GRANT');
    await refused(made.addGrant({ group: child, username, role: 'user' }), 'NOT_ON_SELF');
    await refused(
      user.createUser({ user: newUser({ roles: { [group]: 'user' }, pw: PASSWORD }) }),
      'OUTLIVES_GRANT',
    );
    await refused(user.createUser({ user: newUser({ roles: { [group]: 'admin' } }) }), 'OUTLIVES_GRANT');
    await refused(user.updateGroup({ name: child, group: { parent: own } }), 'OUTLIVES_GRANT');
    await refused(user.resetPassword({ name: fellow.name }), 'OUTLIVES_GRANT');
    const { name } = await user.createUser({ user: newUser({ roles: { [group]: 'user' } }) });
    await user.addGrant({ group, username: name, role: 'admin', expire_time: inSeconds(60) });
  });

  it('that expire still do after a demotion through roles', async () => {
    await api.admin.setMember({ group, username, role: 'admin', expire_time: inSeconds(3600) });
    const [{ expire_time }] = (await read()).grants;
    await api.admin.updateUser({ name: username, user: { roles: { [group]: 'reader' } } });
    expect((await read()).grants).to.deep.equal([{ group, role: 'reader', source: 'local', expire_time }]);
  });

  it('can be cut down to one, though their user is immutable', async () => {
    await api.admin.addGrant({ group, username, role: 'admin' });
    await api.admin.updateUser({ name: username, user: { _sis: { immutable: true } } });
    await api.admin.setMember({ group, username, role: 'reader' });
    expect((await read()).roles).to.deep.equal({ [group]: 'reader' });
  });

  it('in @all reach every group, now and later, and only a super user gives them', async () => {
    const [admin, all] = [await api.user({ '@all': 'admin' }), { group: '@all', username, role: 'reader' }];
    await refused(admin.addGrant(all), 'NOT_SUPER_USER');
    await api.admin.addGrant(all);
    const later = await api.group(await api.group());
    const owners = [later, 'no such group', '@all', `@${admin.record.uid}`];
    expect(await Promise.all(owners.map((owner) => user.may('read', owner)))).to.deep.equal([
      true,
      false,
      false,
      false,
    ]);
    expect(
      (await api.admin.listMembers({ group: later, inherited: true })).map(({ source }) => source),
    ).to.include('@all');
    expect((await api.admin.listMembers({ group: '@all' })).map((member) => member.username)).to.include(
      username,
    );
    await refused(admin.deleteUser({ name: username }), 'NOT_MANAGER');
    const scoped = await api.tokenFor(admin.name, { scope: { '@all': 'reader' } });
    expect([await scoped.may('read', later), await scoped.may('write', later)]).to.deep.equal([true, false]);
    expect((await api.admin.introspectToken({ token: scoped.secret })).scope).to.equal('%40all:reader');
  });

  it('from an outside source are not removed here, and a refusal names the source', async () => {
    await withStore(api.server.store, (store) =>
      store.change(async (tx) => {
        const stored = await tx.users.get(username);
        await tx.users.update(stored, { roles: [{ group, role: 'admin', source: 'corp' }, ...stored.roles] });
      }),
    );
    expect((await user.check({ action: 'administer', owners: [group], consistent: true })).reason).to.include(
      'from corp',
    );
    for (const call of [
      () => api.admin.updateUser({ name: username, user: { roles: {} } }),
      () => api.admin.updateUser({ name: username, user: { roles: { [group]: 'reader' } } }),
      () => api.admin.setMember({ group, username, role: 'reader' }),
      () => api.admin.removeMember({ group, username }),
      () => api.admin.removeGrant({ group, username, role: 'admin' }),
    ])
      await refused(call(), 'OUTSIDE_GRANT', '"corp"');
    await api.admin.removeGrant({ group, username, role: 'user' });
    expect((await read()).grants).to.deep.equal([{ group, role: 'admin', source: 'corp' }]);
  });

  it('may be in a group whose name has dots and slashes', async () => {
    const name = await api.group('', { name: unique('a.b/c') });
    await api.admin.setMember({ group: name, username, role: 'reader' });
    expect(
      (await api.admin.listUsers({ q: JSON.stringify({ [`roles.${name}`]: 'reader' }) })).total,
    ).to.equal(1);
    await refused(api.group('', { name: '..' }), 'INVALID_FIELD');
  });

  it('are not what a check lacks if its owner does not exist, and it says so', async () => {
    for (const asker of [user, api.admin])
      expect((await asker.check({ action: 'read', owners: ['opps'] })).reason).to.include(
        'there is no group "opps"',
      );
  });
});
