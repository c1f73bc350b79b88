import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import {
  basic,
  describeBoth,
  describeServer,
  expectDead,
  expectLive,
  PASSWORD,
  refused,
} from '../support/api.js';
import { ADMIN_PASSWORD } from '../support/process.js';
import { request } from '../support/rest.js';

const DAY_SECS = 86_400;

describeBoth('keys', {}, (api) => {
  let key, username;
  beforeEach(async () => {
    key = await api.user({ ops: 'user', dev: 'user' });
    username = key.name;
  });
  const exchange = (apikey, more) => api.anonymous.exchange({ apikey, ...more });
  const derive = async (more) => api.as((await exchange(`${key.token.id}:${key.secret}`, more)).access_token);

  describe('rotation', () => {
    it('ends the old secret and what was derived from it', async () => {
      const derived = await derive();
      const rotated = api.holding(await key.rotateToken({ username, name: key.token.id }));
      expect(rotated.token.id).to.equal(key.token.id);
      await expectDead(key, derived);
      await expectLive(api.as(basic(rotated.token.id, rotated.secret)));
    });

    it('ends a secret in its grace period, and what was derived from it, at the next rotation', async () => {
      const rotate = async () =>
        api.holding(await api.admin.rotateToken({ username, name: key.token.id, grace_secs: 600 }));
      const [derived, second, third] = [await derive(), await rotate(), await rotate()];
      await expectDead(key, derived);
      await expectLive(second, third);
    });

    it('keeps both for a grace period, and no longer', async () => {
      const before = await derive();
      const rotated = api.holding(await key.rotateToken({ username, name: key.token.id, grace_secs: 2 }));
      const graceEnds = Date.now() + 2000;
      const during = api.holding(await (await derive()).refresh());
      await expectLive(key, before, during, rotated);
      await setTimeout(graceEnds - Date.now() + 20);
      await expectDead(key, before, during);
      await expectLive(rotated);
      await refused(rotated.getToken({ username, name: key.secret }), 'TOKEN_NOT_FOUND');
      await refused(
        rotated.rotateToken({ username, name: key.token.id, grace_secs: 31 * DAY_SECS }),
        'LIMIT_EXCEEDED',
      );
    });
  });

  describe('an access key', () => {
    it('logs in as user$key with a generated password, within its scope', async () => {
      const made = await key.createToken({
        username,
        token: { key_name: 'uploader', scope: { ops: 'reader' } },
      });
      expect(made).to.include({ kind: 'access_key', key_name: 'uploader', name: made.id });
      const login = await api.login(`${username}$uploader`, made.password);
      expect(login.token).to.deep.include({
        kind: 'temporary',
        username,
        scope: { ops: 'reader' },
        parent_id: made.id,
      });
      expect([await login.may('read', 'ops'), await login.may('read', 'dev')]).to.deep.equal([true, false]);
      expect(await key.getToken({ username, name: made.id })).to.have.property('last_use_time');
      expect(JSON.stringify(await key.listTokens({ username }))).not.to.include('password');
      await expectDead(api.as(made.password), api.as(made.id));
      await key.deleteToken({ username, name: made.id });
      await expectDead(login);
      await refused(api.login(`${username}$uploader`, made.password), 'LOGIN_FAILED');
    });

    it("takes a chosen password, which is not the user's own", async () => {
      await key.updateUser({ name: username, user: { pw: PASSWORD } });
      expect(
        await key.createToken({ username, token: { key_name: 'ci', password: 'the key password' } }),
      ).not.to.have.property('password');
      await expectLive(await api.login(`${username}$ci`, 'the key password'));
      await refused(api.login(`${username}$ci`, PASSWORD), 'LOGIN_FAILED');
      await refused(api.login(username, 'the key password'), 'LOGIN_FAILED');
      await refused(api.tokenFor(username, { key_name: 'ci' }), 'NAME_TAKEN');
      await refused(api.tokenFor(username, { key_name: 'a$b' }), 'INVALID_FIELD', 'key_name');
      await refused(api.tokenFor(username, { password: PASSWORD }), 'INVALID_FIELD', 'key_name');
    });

    it('is rotated to a new password', async () => {
      const first = await key.createToken({ username, token: { key_name: 'ci' } });
      const second = await key.rotateToken({ username, name: first.id, grace_secs: 600 });
      await expectLive(
        await api.login(`${username}$ci`, first.password),
        await api.login(`${username}$ci`, second.password),
      );
      await key.rotateToken({ username, name: first.id, password: PASSWORD });
      for (const { password } of [first, second])
        await refused(api.login(`${username}$ci`, password), 'LOGIN_FAILED');
      await expectLive(api.as((await exchange(`${username}$ci:${PASSWORD}`)).access_token));
    });
  });

  describe('an exchange', () => {
    it('gives a bearer token for an hour, or up to 30 days', async () => {
      const result = await exchange(key.secret);
      expect(result)
        .to.include({ token_type: 'Bearer', expires_in: 3600 })
        .and.have.keys('access_token', 'token_type', 'expires_in', 'expiration');
      expect(result.expiration).to.be.closeTo(Date.now() / 1000 + 3600, 60);
      await expectLive(api.as({ authorization: `Bearer ${result.access_token}` }));
      expect((await exchange(key.secret, { expiration_secs: 30 * DAY_SECS })).expires_in).to.equal(
        30 * DAY_SECS,
      );
      for (const expiration_secs of [0, 30 * DAY_SECS + 1])
        await refused(exchange(key.secret, { expiration_secs }), 'INVALID_FIELD', 'expiration_secs');
    });

    it('gives a super user no more than token-ttl, also one who is promoted later', async () => {
      const long = { expiration_secs: 30 * DAY_SECS };
      expect((await exchange(`admin:${ADMIN_PASSWORD}`, long)).expires_in).to.equal(8 * 3600);
      await key.updateUser({ name: username, user: { pw: PASSWORD } });
      const [own, derived] = [
        api.as((await exchange(`${username}:${PASSWORD}`, long)).access_token),
        await derive(),
      ];
      await api.admin.updateUser({ name: username, user: { super_user: true } });
      await expectDead(derived);
      expect((await own.whoAmI()).token.expires).to.be.at.most(8 * 3_600_000);
      expect((await own.refresh()).expires).to.be.at.most(8 * 3_600_000);
      await api.admin.deleteUser({ name: username });
    });

    it('does not take a temporary token, or a wrong secret', async () => {
      const { secret, token } = api.admin;
      for (const apikey of [secret, `${token.id}:${secret}`, `${key.token.id}:wrong`, key.token.id])
        await refused(exchange(apikey), 'LOGIN_FAILED');
    });

    it('gives a token that ends with its key, even after a refresh', async () => {
      const derived = api.holding(await (await derive()).refresh());
      const expire_time = new Date(Date.now() + 60_000).toISOString();
      await key.updateToken({ username, name: key.token.id, token: { expire_time } });
      for (const held of [derived, await derive()])
        expect((await held.whoAmI()).token.expire_time).to.equal(expire_time);
      await key.logout();
      await expectDead(derived);
    });
  });

  it('are introspected as RFC 7662 says', async () => {
    await api.admin.setMember({ group: await api.group('', { name: 'a b' }), username, role: 'user' });
    const scoped = await derive({ scope: { 'a b': 'reader', ops: 'user' } });
    const { token } = await scoped.whoAmI();
    const seconds = (time) => Math.floor(Date.parse(time) / 1000);
    expect(await api.admin.introspectToken({ token: scoped.secret })).to.deep.equal({
      ...{
        active: true,
        username,
        sub: username,
        uid: key.record.uid,
        scope: 'a%20b:reader ops:user',
        token_type: 'Bearer',
      },
      ...{
        exp: seconds(token.expire_time),
        iat: seconds(token.create_time),
        iss: 'gatehouse',
        jti: token.id,
      },
    });
    expect(await api.admin.introspectToken({ token: key.secret }))
      .to.include({ active: true })
      .and.not.have.any.keys('exp', 'scope');
    await scoped.logout();
    for (const dead of [scoped.secret, key.token.id])
      expect(await key.introspectToken({ token: dead })).to.deep.equal({ active: false });
    await refused(key.introspectToken({}), 'INVALID_FIELD', 'token is required');
  });
});

describeServer('forms', {}, (api) => {
  it('are taken by Exchange and IntrospectToken, and so is JSON that is labelled as one', async () => {
    const { token } = await api.user({ ops: 'user' });
    const headers = { 'content-type': 'application/x-www-form-urlencoded', ...basic(token.id, token.name) };
    const post = async (path, body) =>
      (await request(api.server, 'POST', `/api/v1.1${path}`, { headers, body })).json;
    const fields = { apikey: `${token.id}:${token.name}`, grant_type: 'ignored', expiration_secs: 90 };
    for (const body of [
      `${new URLSearchParams({ ...fields, scope: '{"ops":"reader"}' })}`,
      { ...fields, scope: { ops: 'reader' } },
    ]) {
      const { access_token, expires_in } = await post('/identity/token', body);
      expect(expires_in).to.equal(90);
      expect(await post('/introspect', `token=${access_token}&token_type_hint=access_token`)).to.include({
        active: true,
        scope: 'ops:reader',
      });
    }
  });
});
