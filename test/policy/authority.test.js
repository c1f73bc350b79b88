import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { describeBoth, expectDead, expectLive, newUser, PASSWORD, refused } from '../support/api.js';
import { scratchFolder } from '../support/process.js';

const inHours = (hours) => new Date(Date.now() + hours * 3_600_000).toISOString();
const pathOf = ({ name, token }) => ({ username: name, name: token.id });

describeBoth(
  'whose power a token carries',
  () => ({ 'jwt-key-file': `${scratchFolder()}/keys` }),
  (api) => {
    let ops, finance, boss, fellow;
    beforeEach(async () => {
      [ops, finance] = [await api.group(), await api.group()];
      boss = await api.user({ [ops]: 'admin', [finance]: 'admin' }, { pw: PASSWORD });
      fellow = await api.user({ [ops]: 'admin' });
    });
    const scopeOf = async ({ secret }) => (await api.admin.introspectToken({ token: secret })).scope;
    const dismiss = ({ name }) => api.admin.removeMember({ group: ops, username: name });

    it('its scope claims only what both it and its user can do', async () => {
      const child = await api.group(finance);
      const reader = await api.user({ [ops]: 'reader' });
      const key = await api.tokenFor(reader.name, {}, boss);
      const { access_token } = await api.anonymous.exchange({ apikey: key.secret, format: 'jwt' });
      expect([decodeJwt(access_token).scope, await scopeOf(key)]).to.deep.equal([
        `${ops}:reader`,
        `${ops}:reader`,
      ]);
      await api.admin.updateUser({ name: reader.name, user: { roles: { [child]: 'user' } } });
      expect(await scopeOf(key)).to.equal(`${child}:user`);
    });

    it('nobody comes to manage a user by giving them a first role', async () => {
      const { name } = await api.user();
      for (const give of [
        () => fellow.setMember({ group: ops, username: name, role: 'reader' }),
        () => fellow.updateUser({ name, user: { roles: { [ops]: 'reader' } } }),
      ]) {
        await give();
        await refused(fellow.deleteUser({ name }), 'NOT_MANAGER');
        await refused(fellow.updateUser({ name, user: { disabled: true } }), 'NOT_MANAGER');
        await refused(api.tokenFor(name, {}, fellow), 'NOT_MANAGER');
        const user = await api.admin.updateUser({ name, user: { roles: { [ops]: 'reader' } } });
        expect(user.managed_by_super_users).to.equal(false);
        await api.tokenFor(name, {}, fellow);
        await fellow.removeMember({ group: ops, username: name });
      }
    });

    it('a token made for another administers only while its maker does, and its other actions last', async () => {
      const made = await api.tokenFor(fellow.name, {}, boss);
      const held = [
        made,
        await api.tokenFor(fellow.name, {}, made),
        await api.login(made.token.id, made.secret),
      ];
      held.push(api.holding(await boss.rotateToken(pathOf(await api.tokenFor(fellow.name)))));
      expect(await made.may('administer', ops)).to.equal(true);
      await dismiss(boss);
      for (const token of held) {
        await refused(token.setMember({ group: ops, username: boss.name, role: 'admin' }), 'NOT_GROUP_ADMIN');
        await refused(token.createUser({ user: newUser({ roles: { [ops]: 'admin' } }) }), 'NOT_GROUP_ADMIN');
        expect([await token.may('administer', ops), await token.may('deploy', ops)]).to.deep.equal([
          false,
          true,
        ]);
        expect(await scopeOf(token)).to.equal(`${ops}:user`);
      }
      await api.admin.deleteUser({ name: boss.name });
      for (let i = 0; i < 2; i++)
        expect([await made.may('administer', ops), await made.may('write', ops)]).to.deep.equal([
          false,
          true,
        ]);
      expect(await fellow.may('administer', ops)).to.equal(true);
    });

    it("and never changes its maker's account", async () => {
      const maker = await api.user({ [ops]: 'admin' }, { parent_group: ops });
      const made = await api.tokenFor(fellow.name, {}, maker);
      const { name } = maker;
      await refused(
        made.setMember({ group: await api.group(ops), username: name, role: 'admin' }),
        'NOT_ON_SELF',
      );
      await refused(made.updateUser({ name, user: { roles: {} } }), 'NOT_ON_SELF');
      await refused(made.resetPassword({ name }), 'NOT_ON_SELF');
      await refused(made.deleteUser({ name }), 'NOT_ON_SELF');
    });

    it('a former super user cannot turn one into a login', async () => {
      const root = await api.user({}, { super_user: true });
      const made = await api.tokenFor(fellow.name, {}, root);
      await api.admin.updateUser({ name: root.name, user: { super_user: false } });
      await refused(made.updateUser({ name: fellow.name, user: { pw: PASSWORD } }), 'NOT_SELF');
      expect(await made.may('administer', ops)).to.equal(false);
    });

    it('the token and the audit trail name its maker', async () => {
      const made = await api.tokenFor(fellow.name, {}, boss);
      expect(made.token).to.include({ created_by_uid: boss.record.uid, created_through: boss.token.id });
      const login = await api.login(made.token.id, made.secret);
      const { name } = await login.createGroup({ group: { name: `${ops}-below`, parent: ops } });
      expect((await api.admin.listEvents({ target: name }))[0]).to.include({
        actor: fellow.name,
        actor_token_id: login.token.id,
        actor_token_maker: boss.name,
      });
    });

    it('a key cannot put off its own expiry, and what it makes ends no later', async () => {
      const key = await api.tokenFor(fellow.name, { expire_time: inHours(1) });
      const expire = (by, target, expire_time) =>
        by.updateToken({ ...pathOf(target), token: { expire_time } });
      for (const by of [key, await api.login(key.token.id, key.secret)]) {
        for (const time of [null, inHours(2)]) await refused(expire(by, key, time), 'OUTLIVES_KEY');
        const made = await api.tokenFor(fellow.name, {}, by);
        expect(made.token.expire_time).to.equal(key.token.expire_time);
        await refused(expire(by, made, inHours(2)), 'OUTLIVES_KEY');
        await refused(by.rotateToken(pathOf(fellow)), 'OUTLIVES_KEY');
        await refused(by.updateUser({ name: fellow.name, user: { pw: PASSWORD } }), 'OUTLIVES_KEY');
      }
      const made = await api.tokenFor(fellow.name, {}, key);
      await expire(key, key, inHours(0.5));
      await refused(expire(made, key, inHours(0.9)), 'OUTLIVES_KEY');
      await expire(api.admin, key, null);
    });

    it("a manager's rotation leaves the old secret all its rights for the grace period", async () => {
      const own = `@${fellow.record.uid}`;
      const before = await api.login(fellow.token.id, fellow.secret);
      const rotated = api.holding(await boss.rotateToken({ ...pathOf(fellow), grace_secs: 600 }));
      const holders = [fellow, before, await api.login(fellow.token.id, fellow.secret), rotated];
      expect(await Promise.all(holders.map((each) => each.may('write', own)))).to.deep.equal([
        true,
        true,
        true,
        false,
      ]);
      await api.admin.updateToken({ ...pathOf(fellow), token: { scope: { [ops]: 'reader' } } });
      expect(await fellow.may('write', ops)).to.equal(false);
    });

    it('a leaked key is ended by its secret alone, with all that it made', async () => {
      const other = await api.user({ [ops]: 'user' });
      const login = await api.login(fellow.token.id, fellow.secret);
      const between = await api.tokenFor(fellow.name, {}, api.holding(await login.refresh()));
      const made = [
        await api.tokenFor(other.name, {}, between),
        api.holding(await between.rotateToken(pathOf(await api.tokenFor(other.name)))),
      ];
      await between.logout();
      const stranger = await api.user();
      await refused(stranger.endToken({ name: fellow.token.id }), 'TOKEN_NOT_FOUND');
      expect(await stranger.endToken({ name: fellow.secret, descendants: true })).to.include({
        username: fellow.name,
        name: fellow.token.id,
      });
      await expectDead(fellow, ...made);
      await expectLive(other);
    });

    it('without descendants, what it made lives on', async () => {
      const made = await api.tokenFor(fellow.name, {}, fellow);
      await boss.endToken({ name: fellow.token.id });
      await expectDead(fellow);
      await expectLive(made);
    });

    it('RevokeTokens with issued ends what a user made for others', async () => {
      const clerk = await api.user({ [finance]: 'user' });
      const made = [await api.tokenFor(fellow.name, {}, boss), await api.tokenFor(clerk.name, {}, boss)];
      made.push(await api.tokenFor(fellow.name, {}, made[0]));
      await api.admin.removeMember({ group: finance, username: boss.name });
      await refused(fellow.revokeTokens({ username: boss.name, issued: true }), 'NOT_MANAGER');
      expect(await api.admin.revokeTokens({ username: boss.name, issued: true })).to.deep.equal({
        revoked: 4,
      });
      await expectDead(boss, ...made);
      await expectLive(fellow, clerk);
    });

    it('a removed manager does not end what the user of their token issued', async () => {
      const made = await api.tokenFor(fellow.name, {}, boss);
      const issued = await api.tokenFor((await api.user({ [ops]: 'user' })).name, {}, fellow);
      await dismiss(boss);
      await refused(made.revokeTokens({ username: fellow.name, issued: true }), 'NOT_MANAGER');
      await expectLive(issued);
    });

    it('a refresh can narrow it', async () => {
      const narrowed = api.holding(await boss.refresh({ scope: { [ops]: 'reader' } }));
      expect(await scopeOf(narrowed)).to.equal(`${ops}:reader`);
      await refused(narrowed.refresh({ scope: { [ops]: 'user' } }), 'OUTSIDE_SCOPE');
    });

    it('a list of all tokens has those of the caller and of whom they manage', async () => {
      const [member, clerk] = [await api.user({ [ops]: 'user' }), await api.user({ [finance]: 'user' })];
      const holders = async (by, request) =>
        (await by.listAllTokens(request)).map(({ username }) => username);
      expect(await holders(fellow)).to.have.members([fellow.name, member.name]);
      expect(await holders(member)).to.deep.equal([member.name]);
      expect(await holders(boss, { q: JSON.stringify({ username: clerk.name }) })).to.deep.equal([
        clerk.name,
      ]);
      expect(await holders(await api.tokenFor(fellow.name, { scope: { [ops]: 'admin' } }))).to.deep.equal([
        fellow.name,
      ]);
    });

    it("a deleted subgroup's history stays with the admins above", async () => {
      const child = await api.group(ops);
      const grandchild = await api.group(child);
      await api.user({ [grandchild]: 'user' });
      await api.admin.deleteGroup({ name: child, force: true });
      expect((await fellow.listEvents({ target: grandchild })).map(({ action }) => action)).to.have.members([
        'group.create',
        'member.set',
        'member.remove',
        'group.delete',
      ]);
      expect(await (await api.user({ [finance]: 'admin' })).listEvents({ target: grandchild })).to.deep.equal(
        [],
      );
    });

    it("a check's reason has no control characters", async () => {
      const { reason } = await boss.check({ action: 'a\u001b[2J', owners: ['x\ny\u202e'] });
      expect(reason).to.include(String.raw`"a\u001b[2J" in "x\u000ay\u202e"`);
    });
  },
);

describeBoth('the limits on tokens', { 'max-key-age': '2h', 'max-tokens': 6 }, (api) => {
  it('max-key-age caps new keys', async () => {
    const key = await api.user();
    expect(Date.parse(key.token.expire_time) - Date.parse(key.token.create_time)).to.equal(7_200_000);
    await refused(
      api.admin.updateToken({ ...pathOf(key), token: { expire_time: null } }),
      'INVALID_FIELD',
      'max-key-age',
    );
  });

  it('max-tokens refuses a key, and ends the oldest login of the busiest source', async () => {
    const person = await api.user({}, { pw: PASSWORD });
    const keys = [
      await api.tokenFor(person.name),
      await api.tokenFor(person.name),
      await api.tokenFor(person.name),
    ];
    await refused(api.tokenFor(person.name), 'LIMIT_EXCEEDED', '3 keys');
    const logins = [];
    for (let i = 0; i < 4; i++) logins.push(await api.login(keys[0].token.id, keys[0].secret));
    await expectDead(...logins.slice(0, 2));
    await expectLive(person, ...keys, ...logins.slice(2));
  });
});

describeBoth('a directory for managers', { directory: 'managers' }, (api) => {
  it('does not show through upsert or RemoveMember whether something hidden exists', async () => {
    const [hidden, admin] = [await api.user({ secret: 'user' }), await api.user({ ops: 'admin' })];
    const reasonOf = (call) =>
      call.then(
        () => 'OK',
        ({ reason }) => reason,
      );
    for (const [call, real] of [
      [(name) => admin.updateUser({ name, upsert: true, user: { real_name: 'x' } }), hidden.name],
      [(name) => admin.updateUser({ name, upsert: true, user: { email: 'a@example.com' } }), hidden.name],
      [(username) => admin.removeMember({ group: 'ops', username }), hidden.name],
      [(name) => admin.updateGroup({ name, upsert: true, group: { desc: 'x' } }), 'secret'],
    ])
      expect(await reasonOf(call(real)))
        .to.equal(await reasonOf(call('nothing')))
        .and.not.equal('OK');
  });

  it('lists no hidden group among those of a user', async () => {
    const { name } = await api.user({ ops: 'user', secret: 'user' });
    const scoped = await api.tokenFor(name, { scope: { ops: 'reader' } });
    expect((await scoped.listUserGroups({ name })).map(({ group }) => group)).to.deep.equal(['ops']);
  });
});
