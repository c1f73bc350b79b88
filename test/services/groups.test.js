import { expect } from 'chai';
import { describeBoth, names, refused, unique } from '../support/api.js';

describeBoth('groups', {}, (api) => {
  const create = (by, parent, fields) =>
    by.createGroup({ group: { name: unique('group'), parent, ...fields } });
  const update = (by, name, group, more) => by.updateGroup({ name, group, ...more });
  const get = (name) => api.admin.getGroup({ name });
  const brief = (memberships) =>
    memberships.map(({ group, username, role, source, inherited }) => [
      group,
      username,
      role,
      source,
      inherited,
    ]);

  it('are created, read, listed, changed and deleted', async () => {
    const name = 'R&D: Zürich 50% #1?';
    const group = await create(api.admin, '', { name, desc: 'one' });
    expect(group).to.deep.include({ name, parent: '', desc: 'one', quotas: {}, gid: 1_000_000_000 });
    expect(await api.admin.listGroups()).to.deep.equal([group]);
    await refused(create(api.admin, '', { name }), 'NAME_TAKEN');
    await refused(update(api.admin, name, { desc: 'two' }, { cas: '{"desc":"other"}' }), 'CAS_MISMATCH');
    await refused(update(api.admin, name, { name: 'other' }), 'NAME_MISMATCH');
    expect(await update(api.admin, name, { ...group, desc: 'two' })).to.include({ desc: 'two', _v: 1 });
    expect((await api.admin.deleteGroup({ name })).desc).to.equal('two');
    await refused(get(name), 'GROUP_NOT_FOUND');
    expect((await update(api.admin, name, {}, { upsert: true })).gid).to.equal(group.gid + 1);
  });

  it('have names of 1 to 128 printable characters', async () => {
    for (const name of ['', '.', '$a', '@a', ' a', 'a ', 'a\nb', 'a\u202eb', 'a'.repeat(129), '__proto__']) {
      await refused(create(api.admin, '', { name }), 'INVALID_FIELD', 'name');
    }
    for (const name of ['Case', 'case', 'a$@', '😀'.repeat(128)])
      expect((await get((await create(api.admin, '', { name })).name)).name).to.equal(name);
  });

  it('have members, whom only their admins set and remove', async () => {
    const group = await api.group();
    const [admin, stranger, user] = [
      await api.user({ [group]: 'admin' }),
      await api.user({ other: 'admin' }),
      await api.user({ other: 'user' }),
    ];
    const member = { group, username: user.name };
    expect(await admin.setMember({ ...member, role: 'user' })).to.include({ ...member, role: 'user' });
    expect((await user.listMembers({ group })).map(({ username }) => username)).to.have.members([
      admin.name,
      user.name,
    ]);
    for (const by of [stranger, user]) {
      await refused(by.setMember({ ...member, role: 'admin' }), 'NOT_GROUP_ADMIN');
      await refused(by.removeMember(member), 'NOT_GROUP_ADMIN');
    }
    await refused(admin.removeMember({ group, username: admin.name }), 'NOT_ON_SELF');
    await refused(admin.setMember({ group, username: 'admin', role: 'user' }), 'NOT_SUPER_USER');
    await refused(admin.setMember({ ...member, role: 'owner' }), 'INVALID_FIELD', 'role');
    await refused(admin.setMember(member), 'INVALID_FIELD', 'role is required');
    await refused(admin.setMember({ group, username: 'nobody', role: 'user' }), 'USER_NOT_FOUND');
    await refused(api.admin.setMember({ ...member, group: 'unknown', role: 'user' }), 'GROUP_NOT_FOUND');
    expect((await admin.removeMember(member)).role).to.equal('user');
    await refused(admin.removeMember(member), 'MEMBER_NOT_FOUND');
    expect((await user.whoAmI()).user.roles).to.deep.equal({ other: 'user' });
  });

  describe('in a tree', () => {
    let top, mid, leaf, topAdmin, midAdmin;
    beforeEach(async () => {
      leaf = await api.group((mid = await api.group((top = await api.group()))));
      [topAdmin, midAdmin] = [await api.user({ [top]: 'admin' }), await api.user({ [mid]: 'admin' })];
    });

    it('pass roles down and never up, and the actions add up', async () => {
      const user = await api.user({ [mid]: 'user', [leaf]: await api.role('deploy') });
      const rights = [
        ['write', leaf],
        ['deploy', leaf],
        ['deploy', mid],
        ['read', top],
      ];
      expect(await Promise.all(rights.map((right) => user.may(...right)))).to.deep.equal([
        true,
        true,
        false,
        false,
      ]);
    });

    it('are made and deleted by the admins above them', async () => {
      await midAdmin.deleteGroup({ name: (await create(midAdmin, leaf)).name });
      await refused(create(midAdmin, top), 'NOT_GROUP_ADMIN');
      await refused(create(await api.user({ [top]: 'user' }), mid), 'NOT_GROUP_ADMIN');
      await refused(create(topAdmin, ''), 'NOT_SUPER_USER');
      await refused(create(api.admin, 'unknown'), 'INVALID_FIELD', 'parent');
      await refused(midAdmin.deleteGroup({ name: mid, force: true }), 'NOT_GROUP_ADMIN');
      await refused(topAdmin.deleteGroup({ name: top, force: true }), 'NOT_SUPER_USER');
      await refused(update(midAdmin, top, { desc: 'mine' }), 'NOT_GROUP_ADMIN');
    });

    it('go with their subtree and memberships only by force, and their names are retired', async () => {
      const user = await api.user({ [leaf]: 'user', [top]: 'reader' }, { parent_group: leaf });
      await refused(topAdmin.deleteGroup({ name: mid }), 'GROUP_HAS_SUBGROUPS');
      await topAdmin.deleteGroup({ name: mid, force: true });
      expect((await user.whoAmI()).user).to.deep.include({ roles: { [top]: 'reader' }, parent_group: top });
      await refused(create(topAdmin, top, { name: leaf }), 'NAME_RETIRED');
      await create(api.admin, '', { name: leaf });
      expect(await user.may('read', leaf)).to.equal(false);
    });

    it('are moved by an admin of both parents, and access follows', async () => {
      const other = await api.group(top);
      const otherAdmin = await api.user({ [other]: 'admin', [leaf]: 'admin' });
      for (const by of [midAdmin, otherAdmin])
        await refused(update(by, leaf, { parent: other }), 'NOT_GROUP_ADMIN');
      await refused(update(topAdmin, leaf, { parent: '' }), 'NOT_SUPER_USER');
      await update(topAdmin, leaf, { parent: other });
      expect(await midAdmin.may('read', leaf)).to.equal(false);
    });

    it('never form a cycle', async () => {
      for (const parent of [top, leaf]) await refused(update(api.admin, top, { parent }), 'GROUP_CYCLE');
    });

    it('are at most 32 deep, also after a move', async () => {
      const chain = [''];
      while (chain.length <= 32) chain.push(await api.group(chain.at(-1)));
      await refused(create(api.admin, chain[32]), 'LIMIT_EXCEEDED', '32');
      await refused(update(api.admin, top, { parent: chain[30] }), 'LIMIT_EXCEEDED', '32');
      await update(api.admin, top, { parent: chain[29] });
    });

    it('have quotas that are set from above and never exceed those above', async () => {
      await update(api.admin, top, { quotas: { cpu: 10, disk: 5_000_000_000_000 } });
      await refused(update(midAdmin, mid, { quotas: { cpu: 1 } }), 'NOT_GROUP_ADMIN');
      await refused(update(topAdmin, top, { quotas: { cpu: 99 } }), 'NOT_SUPER_USER');
      await refused(update(midAdmin, leaf, { quotas: { cpu: 11 } }), 'QUOTA_ABOVE_ANCESTOR', top);
      await refused(create(midAdmin, leaf, { quotas: { cpu: 11 } }), 'QUOTA_ABOVE_ANCESTOR');
      await refused(update(midAdmin, leaf, { quotas: { cpu: -1 } }), 'INVALID_FIELD', 'quotas');
      expect((await update(midAdmin, leaf, { quotas: { cpu: 8 } })).quotas).to.deep.equal({
        cpu: 8,
        disk: 5_000_000_000_000,
      });
      await update(api.admin, top, { quotas: { cpu: 4 } });
      expect(await get(leaf)).to.deep.include({ quotas: { cpu: 4 }, own_quotas: { cpu: 8 } });
      expect(
        (await update(midAdmin, mid, { ...(await get(mid)), desc: 'sent back' })).own_quotas,
      ).to.deep.equal({});
    });

    it('can fix a quota at the value that they inherit', async () => {
      await update(api.admin, top, { quotas: { cpu: 10 } });
      await update(topAdmin, mid, { own_quotas: { cpu: 10 } });
      await refused(update(midAdmin, mid, { own_quotas: {} }), 'NOT_GROUP_ADMIN');
      await update(api.admin, top, { quotas: { cpu: 1000 } });
      expect((await get(leaf)).quotas).to.deep.equal({ cpu: 10 });
    });

    it('show where each membership comes from', async () => {
      const personal = `@${midAdmin.record.uid}`;
      expect(brief(await midAdmin.listUserGroups({ name: midAdmin.name }))).to.have.deep.members([
        [personal, midAdmin.name, 'admin', personal, false],
        [mid, midAdmin.name, 'admin', mid, false],
        [leaf, midAdmin.name, 'admin', mid, true],
      ]);
      expect(await api.admin.listMembers({ group: leaf })).to.deep.equal([]);
      expect(brief(await api.admin.listMembers({ group: leaf, inherited: true }))).to.have.deep.members([
        [leaf, topAdmin.name, 'admin', top, true],
        [leaf, midAdmin.name, 'admin', mid, true],
      ]);
    });

    it('hold personal groups, which only the user and an admin above reach', async () => {
      const [owner, peer] = [await api.user({}, { parent_group: mid }), await api.user({ [mid]: 'user' })];
      const personal = `@${owner.record.uid}`;
      expect(await get(personal)).to.include({ gid: owner.record.uid, parent: mid });
      expect(await Promise.all([owner, topAdmin, peer].map((by) => by.may('read', personal)))).to.deep.equal([
        true,
        true,
        false,
      ]);
      expect(await owner.may('read', mid)).to.equal(false);
      expect(await owner.may('read', `@0${owner.record.uid}`)).to.equal(false);
      const members = await api.admin.listMembers({ group: personal, inherited: true });
      expect(members.map(({ username }) => username)).to.have.members([
        owner.name,
        topAdmin.name,
        midAdmin.name,
      ]);
      expect(names(await api.admin.listGroups())).not.to.include(personal);

      for (const by of [owner, api.admin]) {
        await refused(by.setMember({ group: personal, username: peer.name, role: 'user' }), 'PERSONAL_GROUP');
        await refused(create(by, personal), 'PERSONAL_GROUP');
      }
      await refused(midAdmin.deleteGroup({ name: personal }), 'PERSONAL_GROUP');
      await refused(update(midAdmin, personal, { parent: leaf }), 'PERSONAL_GROUP');
      await refused(update(owner, personal, { quotas: { cpu: 2 } }), 'NOT_GROUP_ADMIN');
      await update(midAdmin, personal, { quotas: { cpu: 2 } });
      expect((await get(personal)).quotas).to.deep.equal({ cpu: 2 });
      await midAdmin.deleteUser({ name: owner.name });
      await refused(get(personal), 'GROUP_NOT_FOUND');
    });
  });
});
