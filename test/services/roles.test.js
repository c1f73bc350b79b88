import { expect } from 'chai';
import { describeBoth, names, newUser, PASSWORD, refused } from '../support/api.js';

describeBoth('roles', {}, (api) => {
  it('start as reader, user and admin, which stay as they are', async () => {
    const roles = await (await api.user()).listRoles();
    expect(roles.map(({ name, actions, built_in }) => [name, actions, built_in])).to.deep.equal([
      ['admin', ['*'], true],
      ['reader', ['read'], true],
      ['user', ['read', 'write'], true],
    ]);
    await refused(api.admin.updateRole({ name: 'user', role: { actions: ['administer'] } }), 'ROLE_BUILT_IN');
    await refused(api.admin.deleteRole({ name: 'reader' }), 'ROLE_BUILT_IN');
    await refused(api.admin.createRole({ role: { name: 'admin', actions: ['read'] } }), 'NAME_TAKEN');
  });

  it('are defined, changed and deleted by super users alone', async () => {
    const [name, admin] = [await api.role('a'), await api.user({ ops: 'admin' })];
    await refused(admin.createRole({ role: { name: 'mine', actions: ['a'] } }), 'NOT_SUPER_USER');
    await refused(admin.updateRole({ name, role: { actions: ['b'] } }), 'NOT_SUPER_USER');
    await refused(admin.deleteRole({ name }), 'NOT_SUPER_USER');
    expect(await admin.getRole({ name })).to.deep.equal({ name, actions: ['a'], desc: '', built_in: false });
  });

  it('need a plain name and plain actions', async () => {
    for (const role of [
      { name: '', actions: ['a'] },
      { name: 'a b', actions: ['a'] },
      { name: 'r', actions: [] },
      { name: 'r', actions: ['*'] },
      { name: 'r', actions: [''] },
    ]) {
      await refused(api.admin.createRole({ role }), 'INVALID_FIELD', role.name === 'r' ? 'actions' : 'name');
    }
  });

  it('change for their holders at once, and admin has every action', async () => {
    const name = await api.role('backup.upload');
    const [holder, admin] = [await api.user({ ops: name }), await api.user({ ops: 'admin' })];
    const rights = (by) =>
      Promise.all(['backup.upload', 'backup.restore', 'read'].map((action) => by.may(action, 'ops')));
    expect(await rights(holder)).to.deep.equal([true, false, false]);
    await api.admin.updateRole({ name, role: { actions: ['backup.restore'] } });
    expect(await rights(holder)).to.deep.equal([false, true, false]);
    expect(await rights(admin)).to.deep.equal([true, true, true]);
  });

  it('cannot be deleted while a user holds them or a token is scoped to them', async () => {
    const name = await api.role('read');
    const holder = await api.user({ ops: name });
    const scoped = await api.tokenFor(holder.name, { scope: { ops: name } });
    await refused(api.admin.deleteRole({ name }), 'ROLE_IN_USE', 'users who hold it: 1');
    await api.admin.setMember({ group: 'ops', username: holder.name, role: 'user' });
    await refused(api.admin.deleteRole({ name }), 'ROLE_IN_USE', 'tokens scoped to it: 1');
    await scoped.logout();
    await api.admin.deleteRole({ name });
    expect(names(await api.admin.listRoles())).not.to.include(name);
    await refused(api.admin.getRole({ name }), 'ROLE_NOT_FOUND');
  });

  it('with "administer" let their holder hand on only the actions that they have', async () => {
    const [team, own] = [await api.group(), await api.group()];
    const child = await api.group(team);
    const manager = await api.user({ [team]: await api.role('administer', 'read'), [own]: 'admin' });
    const writer = await api.user({ [team]: 'user' }, { parent_group: team });
    await manager.createUser({ user: newUser({ roles: { [team]: 'reader' } }) });
    await refused(
      manager.createUser({ user: newUser({ roles: { [team]: 'admin' }, pw: PASSWORD }) }),
      'ACTION_NOT_HELD',
    );
    await refused(
      manager.setMember({ group: child, username: writer.name, role: 'user' }),
      'ACTION_NOT_HELD',
    );
    await refused(manager.resetPassword({ name: writer.name }), 'ACTION_NOT_HELD');
    await refused(manager.updateGroup({ name: child, group: { parent: own } }), 'ACTION_NOT_HELD');
    const token = await api.tokenFor(writer.name, {}, manager);
    expect([await token.may('read', team), await token.may('write', team)]).to.deep.equal([true, false]);
  });
});
