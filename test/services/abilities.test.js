import { expect } from 'chai';
import { describeBoth, names, refused, unique } from '../support/api.js';

describeBoth('what a user interface is told', { directory: 'managers' }, (api) => {
  /** top > team > sub, with a lead of `team`, and a member who has a key from them. */
  async function scene() {
    const top = await api.group();
    const team = await api.group(top);
    const sub = await api.group(team);
    const [lead, member] = [
      await api.user({ [team]: 'admin' }),
      await api.user({ [sub]: 'user' }, { parent_group: team }),
    ];
    return { top, team, sub, lead, member };
  }

  it('says that a call is offered exactly when it would succeed', async () => {
    const calls = {
      edit_profile: (by, name) => by.updateUser({ name, user: { real_name: unique('name') } }),
      edit_account: (by, name, { sub }) => by.updateUser({ name, user: { parent_group: sub } }),
      reset_password: (by, name) => by.resetPassword({ name }),
      manage_tokens: (by, username) => by.listTokens({ username }),
      create_key: (by, username) => by.createToken({ username }),
      list_factors: (by, username) => by.getFactors({ username }),
      clear_factors: (by, name) => by.clearFactors({ name }),
      link: (by, name) => by.linkUser({ name, source: '' }),
      grant: (by, username, { team }) => by.addGrant({ username, group: team, role: 'reader' }),
      disable: (by, name) => by.updateUser({ name, user: { disabled: true } }),
      delete: (by, name) => by.deleteUser({ name }),
    };
    const groupCalls = {
      edit: (by, name) => by.updateGroup({ name, group: { desc: unique('desc') } }),
      set_quotas: (by, name) => by.updateGroup({ name, group: { quotas: { cpu: 1 } } }),
      add_subgroup: (by, parent) => by.createGroup({ group: { name: unique('group'), parent } }),
      list_members: (by, group) => by.listMembers({ group }),
      change_members: async (by, group) =>
        by.addGrant({ group, username: (await api.user()).name, role: 'reader' }),
      delete: (by, name) => by.deleteGroup({ name, force: true }),
    };
    const outcomes = new Set();
    for (const [who, whom, where] of [
      ['admin', 'member', 'team'],
      ['lead', 'member', 'sub'],
      ['lead', 'lead', 'team'],
      ['member', 'member', 'sub'],
    ]) {
      const made = { ...(await scene()), admin: api.admin };
      const [by, name, group] = [made[who], made[whom].name, made[where]];
      const told = await by.getAbilities({ username: name, group });
      for (const [able, target, table] of [
        [told.user, name, calls],
        [told.group, group, groupCalls],
      ]) {
        for (const [ability, call] of Object.entries(table)) {
          const succeeded = await call(by, target, made).then(
            () => true,
            () => false,
          );
          expect(able[ability], `${who}: ${ability} of ${target}`).to.equal(succeeded);
          outcomes.add(succeeded);
        }
      }
    }
    expect(outcomes.size).to.equal(2);
  });

  it('tells nothing of a user or group that is hidden', async () => {
    const { top, lead, member, sub } = await scene();
    await refused(member.getAbilities({ username: lead.name }), 'NOT_READABLE');
    await refused(lead.getAbilities({ group: top }), 'NOT_READABLE');
    await refused(
      member.explainCheck({ username: lead.name, action: 'read', owners: [sub] }),
      'NOT_READABLE',
    );
    await refused(member.listAllTokens({ issued_by: lead.name }), 'NOT_READABLE');
    expect(await lead.listGroups({ below: top })).to.deep.equal([]);
    const { owners } = await member.explainCheck({
      username: member.name,
      action: 'read',
      owners: [top, 'no such group', sub],
    });
    expect(owners.map(({ path }) => path)).to.deep.equal([[], [], [sub]]);
  });

  it('explains a check as Check decides it', async () => {
    const { top, team, sub, lead } = await scene();
    const question = { username: lead.name, action: 'write', owners: [sub, top] };
    const { allowed, reason } = await api.admin.check(question);
    expect(await api.admin.explainCheck(question)).to.deep.equal({
      ...{ allowed, reason },
      owners: [
        {
          owner: sub,
          allowed: true,
          path: [top, team, sub],
          grant: { group: team, role: 'admin', source: 'local' },
        },
        { owner: top, allowed: false, path: [top] },
      ],
    });
    await api.admin.updateUser({ name: lead.name, user: { disabled: true } });
    expect((await api.admin.explainCheck(question)).owners.map((owner) => owner.allowed)).to.deep.equal([
      false,
      false,
    ]);
  });

  it('lists a level of the tree, who can act, whom one manages, and what someone issued', async () => {
    const { top, team, sub, lead, member } = await scene();
    const level = async (by, request) =>
      (await by.listGroups(request)).map(({ name, subgroup_count }) => [name, subgroup_count]);
    expect([
      await level(lead, { below: '' }),
      await level(api.admin, { below: top }),
      await level(lead, { below: team }),
    ]).to.deep.equal([[[team, 1]], [[team, 1]], [[sub, 0]]]);
    expect([
      names(await member.listGroups({ action: 'write' })),
      await member.listGroups({ action: 'administer' }),
    ]).to.deep.equal([[sub], []]);
    const members = async (request) => (await lead.listMembers(request)).map(({ username }) => username);
    expect(await members({ group: sub, inherited: true, action: 'deploy' })).to.deep.equal([lead.name]);
    expect(await members({ group: team, subgroups: true })).to.have.members([lead.name, member.name]);
    expect(await member.listUsers({ managed: true })).to.deep.equal([]);
    expect(names(await lead.listUsers({ managed: true }))).to.include(member.name);
    const issued = await api.tokenFor(member.name, {}, lead);
    expect((await api.admin.listAllTokens({ issued_by: lead.name })).map(({ id }) => id)).to.deep.equal([
      issued.token.id,
    ]);
    expect((await lead.whoAmI({ brief: true })).actions).to.deep.equal({});
  });
});
