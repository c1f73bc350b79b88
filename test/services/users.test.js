import { expect } from 'chai';
import {
  describeBoth,
  expectDead,
  expectLive,
  names,
  newUser,
  PASSWORD,
  refused,
  unique,
} from '../support/api.js';

describeBoth('users', {}, (api) => {
  const update = (by, { name }, user, more) => by.updateUser({ name, user, ...more });
  const get = ({ name }) => api.admin.getUser({ name });

  it('are created with defaults, and never show a password', async () => {
    const user = await api.admin.createUser({
      user: { name: 'ada', email: 'ada@example.com', pw: PASSWORD },
    });
    expect(user).to.deep.equal({
      ...{
        name: 'ada',
        email: 'ada@example.com',
        verified: false,
        super_user: false,
        roles: {},
        real_name: '',
      },
      ...{ disabled: false, parent_group: '', must_change_password: false, certificates: [], uid: 1, _v: 0 },
      managed_by_super_users: false,
      grants: [],
      _id: user._id,
      _sis: { ...user._sis, _created_by: 'admin', _updated_by: 'admin' },
    });
    expect(user._id).to.match(/^[0-9a-f]{24}$/);
    expect(user._sis._created_at).to.be.closeTo(Date.now(), 60_000);
    expect(await get(user)).to.deep.equal(user);
    expect((await get({ name: 'admin' })).uid).to.equal(0);
  });

  it('are refused for a bad field, by its name, and nothing is stored', async () => {
    const group = unique('never');
    const before = (await api.admin.listUsers()).total;
    for (const [fields, text] of [
      [{ name: '' }, 'name is required'],
      [{ name: 'Upper' }, 'must match ^[a-z0-9_]+$'],
      [{ name: 'line\n' }, 'name'],
      [{ name: 'a'.repeat(65) }, '64'],
      [{ email: '' }, 'email is required'],
      [{ email: 'no at sign' }, 'email'],
      [{ real_name: 'bell\u0007' }, 'real_name'],
      [{ roles: { [group]: 'owner' } }, '"owner"'],
      [{ roles: { $ab: 'user' } }, 'roles.group "$ab"'],
      [{ roles: { '@0': 'admin' } }, 'roles.group'],
      [{ roles: { [group]: 'user' }, parent_group: 'missing' }, 'parent_group'],
      [{ certificates: ['nonsense'] }, 'certificates[0]'],
    ]) {
      await refused(api.admin.createUser({ user: newUser(fields) }), 'INVALID_FIELD', text);
    }
    await refused(api.admin.createUser({ user: newUser({ name: 'admin' }) }), 'NAME_TAKEN', 'name "admin"');
    await refused(api.admin.getGroup({ name: group }), 'GROUP_NOT_FOUND');
    expect((await api.admin.listUsers()).total).to.equal(before);
  });

  it('change in the fields that are sent, false and {} included', async () => {
    const user = await api.user({ one: 'user', two: 'user' }, { verified: true, real_name: 'Kept' });
    expect((await update(api.admin, user, { roles: { two: 'admin' } })).roles).to.deep.equal({
      two: 'admin',
    });
    const after = await update(api.admin, user, { verified: false, roles: {} });
    expect(after).to.deep.include({
      verified: false,
      roles: {},
      real_name: 'Kept',
      email: user.record.email,
      _v: 2,
    });
  });

  it('can be read, edited and sent back by themselves', async () => {
    const user = await api.user({ one: 'user' }, { verified: true });
    expect(await update(user, user, user.record)).to.deep.equal(user.record);
    await refused(update(user, user, { email: '' }), 'INVALID_FIELD', 'email is required');
    const after = await update(user, user, { ...user.record, email: 'new@example.com', uid: 999, _v: 50 });
    expect(after).to.include({ email: 'new@example.com', uid: user.record.uid, _v: 1, verified: false });
    expect(after._sis).to.include({ _created_by: 'admin', _updated_by: user.name });
  });

  it('keep their name in an update', async () => {
    const user = await api.user();
    await refused(update(api.admin, user, { name: 'other', real_name: 'X' }), 'NAME_MISMATCH', 'name');
    expect(await get(user)).to.deep.equal(user.record);
  });

  it('are created by upsert, and updated under cas only if they match', async () => {
    const user = { name: unique('user') };
    await refused(update(api.admin, user, { email: 'a@example.com' }), 'USER_NOT_FOUND');
    await update(api.admin, user, { email: 'a@example.com' }, { upsert: true });
    await update(api.admin, user, { real_name: 'One' }, { cas: '{"_v":0}' });
    await refused(update(api.admin, user, { real_name: 'Two' }, { cas: '{"_v":0}' }), 'CAS_MISMATCH');
    await refused(update(api.admin, user, { real_name: 'Two' }, { cas: '' }), 'INVALID_FILTER');
    expect((await get(user)).real_name).to.equal('One');
    await refused(
      update(await api.user(), { name: 'sneaked' }, { email: 'a@example.com' }, { upsert: true }),
      'NOT_MANAGER',
    );
  });

  it('take their tokens with them, and a namesake inherits nothing', async () => {
    const user = await api.user({ one: 'admin' });
    expect(await api.admin.deleteUser({ name: user.name })).to.deep.equal(user.record);
    await refused(get(user), 'USER_NOT_FOUND');
    const namesake = await api.user({ one: 'admin' }, { name: user.name });
    expect(namesake.record.uid).to.be.above(user.record.uid);
    expect(await namesake.may('read', `@${user.record.uid}`)).to.equal(false);
    await expectDead(user);
  });

  it('lose their tokens when disabled, and do not get them back', async () => {
    const user = await api.user({ one: 'user' }, { pw: PASSWORD });
    const service = await api.tokenFor(user.name);
    await update(api.admin, user, { disabled: true });
    expect(await api.admin.check({ action: 'read', owners: ['one'], username: user.name })).to.include({
      allowed: false,
    });
    await refused(api.tokenFor(user.name), 'USER_DISABLED');
    await update(api.admin, user, { disabled: false });
    await expectDead(user, service);
    await expectLive(await api.login(user.name));
  });

  it('are renamed by a super user, with their tokens, roles and personal group', async () => {
    const [user, manager] = [
      await api.user({ one: 'user' }, { pw: PASSWORD }),
      await api.user({ one: 'admin' }),
    ];
    const rename = (by, new_name) => by.renameUser({ name: user.name, new_name });
    for (const by of [user, manager]) await refused(rename(by, 'renamed'), 'NOT_SUPER_USER');
    await refused(rename(api.admin, 'admin'), 'NAME_TAKEN');
    await refused(rename(api.admin, 'Not Valid'), 'INVALID_FIELD');
    expect(await rename(api.admin, 'renamed')).to.include({
      name: 'renamed',
      uid: user.record.uid,
      _id: user.record._id,
    });
    expect((await user.whoAmI()).token.username).to.equal('renamed');
    expect(await user.may('write', 'one', `@${user.record.uid}`)).to.equal(true);
    await expectLive(await api.login('renamed'));
    await refused(get(user), 'USER_NOT_FOUND');
    expect(names(await api.admin.listUsers({ q: '{"roles.one":"user"}' })))
      .to.include('renamed')
      .and.not.include(user.name);
  });

  describe('who may do what', () => {
    let ops, dev, opsAdmin, bothAdmin, member, mixed, loner;
    beforeEach(async () => {
      [ops, dev] = [await api.group(), await api.group()];
      opsAdmin = await api.user({ [ops]: 'admin', [dev]: 'user' });
      bothAdmin = await api.user({ [ops]: 'admin', [dev]: 'admin' });
      member = await api.user({ [ops]: 'user' });
      mixed = await api.user({ [ops]: 'user', [dev]: 'user' });
      loner = await api.user();
    });

    it('an admin creates users only within the groups that they administer', async () => {
      const create = (by, fields) => by.createUser({ user: newUser(fields) });
      expect((await create(opsAdmin, { roles: { [ops]: 'admin' } }))._sis._created_by).to.equal(
        opsAdmin.name,
      );
      await create(opsAdmin, { parent_group: ops });
      await refused(create(opsAdmin, {}), 'NOT_MANAGER');
      await refused(create(opsAdmin, { roles: { [ops]: 'user' }, parent_group: dev }), 'NOT_MANAGER');
      await refused(create(opsAdmin, { roles: { [ops]: 'user', [dev]: 'user' } }), 'NOT_GROUP_ADMIN', dev);
      await refused(create(opsAdmin, { roles: { brand_new: 'user' } }), 'NOT_GROUP_ADMIN');
      await refused(create(member, { roles: { [ops]: 'user' } }), 'NOT_GROUP_ADMIN');
      for (const reserved of [
        { super_user: true },
        { verified: true },
        { certificates: ['ab'.repeat(32)] },
      ]) {
        await refused(create(opsAdmin, { roles: { [ops]: 'user' }, ...reserved }), 'NOT_SUPER_USER');
      }
    });

    it('only a manager deletes or disables a user', async () => {
      const superUser = await api.user({ [ops]: 'user' }, { super_user: true });
      for (const act of [
        (by, user) => update(by, user, { disabled: true }),
        (by, { name }) => by.deleteUser({ name }),
      ]) {
        for (const user of [mixed, loner]) await refused(act(opsAdmin, user), 'NOT_MANAGER');
        await refused(act(loner, member), 'NOT_MANAGER');
        await refused(act(bothAdmin, superUser), 'NOT_SUPER_USER');
        for (const user of [bothAdmin, superUser]) await refused(act(user, user), 'NOT_ON_SELF');
        await act(bothAdmin, mixed);
        mixed = await api.user({ [ops]: 'user', [dev]: 'user' });
      }
      await api.admin.deleteUser({ name: superUser.name });
    });

    it('an update must be allowed both before and after', async () => {
      await refused(update(opsAdmin, loner, { roles: { [ops]: 'user' }, disabled: true }), 'NOT_MANAGER');
      await refused(update(opsAdmin, member, { roles: {}, disabled: true }), 'NOT_MANAGER');
    });

    it('an admin of one group changes the role there, whatever other roles the user has', async () => {
      await update(opsAdmin, mixed, { roles: { [ops]: 'admin', [dev]: 'user' } });
      expect((await update(opsAdmin, mixed, { roles: { [dev]: 'user' } })).roles).to.deep.equal({
        [dev]: 'user',
      });
    });

    it('an admin of one group cannot grant, change or remove a role in another', async () => {
      await refused(
        update(opsAdmin, member, { roles: { [ops]: 'user', [dev]: 'reader' } }),
        'NOT_GROUP_ADMIN',
      );
      await refused(
        update(opsAdmin, mixed, { roles: { [ops]: 'user', [dev]: 'reader' } }),
        'NOT_GROUP_ADMIN',
      );
      await refused(update(opsAdmin, mixed, { roles: { [ops]: 'user' } }), 'NOT_GROUP_ADMIN');
    });

    it("an admin changes neither their own roles nor a super user's", async () => {
      await refused(update(bothAdmin, bothAdmin, { roles: { [ops]: 'admin' } }), 'NOT_ON_SELF');
      await refused(update(member, member, { roles: { [ops]: 'admin' } }), 'NOT_GROUP_ADMIN');
      await refused(update(opsAdmin, { name: 'admin' }, { roles: { [ops]: 'user' } }), 'NOT_SUPER_USER');
    });

    it('only the user or a super user changes an email, real name or password', async () => {
      for (const fields of [{ email: 'x@example.com' }, { real_name: 'X' }, { pw: PASSWORD }]) {
        await refused(update(opsAdmin, member, fields), 'NOT_SELF');
        await update(member, member, fields);
        await update(api.admin, mixed, fields);
      }
      await expectLive(await api.login(member.name), await api.login(mixed.name));
    });

    it('only a super user sets super_user, verified, certificates and parent_group', async () => {
      for (const fields of [
        { super_user: true },
        { verified: true },
        { certificates: ['cd'.repeat(32)] },
        { parent_group: ops },
        { must_change_password: true },
      ]) {
        for (const by of [member, opsAdmin]) await refused(update(by, member, fields), 'NOT_SUPER_USER');
      }
      expect(await get(member)).to.deep.equal(member.record);
    });

    it('the last enabled super user cannot step down', async () => {
      const other = await api.user({}, { super_user: true });
      await update(api.admin, other, { disabled: true });
      await refused(update(api.admin, api.admin, { super_user: false }), 'LAST_SUPER_USER');
    });
  });
});

describeBoth('the user settings', { 'max-uid': 2, 'username-pattern': '[A-Za-z:-]+' }, (api) => {
  it('admit other names, which are unique in any letter case, and bound the uids', async () => {
    const create = (name) => api.admin.createUser({ user: newUser({ name }) });
    await create('Build-Bot');
    await refused(create('build-bot'), 'NAME_TAKEN');
    await refused(create('with_underscore'), 'INVALID_FIELD');
    await refused(create('a:b'), 'INVALID_FIELD');
    await create('last');
    await api.admin.deleteUser({ name: 'last' });
    await refused(create('more'), 'UIDS_USED_UP');
    expect((await api.admin.getGroup({ name: await api.group() })).gid).to.equal(3);
  });
});
