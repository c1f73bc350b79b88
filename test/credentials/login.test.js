import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { basic, describeBoth, expectDead, expectLive, PASSWORD, refused } from '../support/api.js';

const HOUR = 3_600_000;

describeBoth('logging in', {}, (api) => {
  it('gives a token that lasts 8 hours', async () => {
    const { token, name } = await api.user({}, { pw: PASSWORD });
    expect(token.name).to.match(/^gate_[A-Za-z0-9]{32}$/);
    expect(token).to.include({ username: name, kind: 'temporary', address: '127.0.0.1' });
    expect(token.expires).to.be.within(8 * HOUR - 60_000, 8 * HOUR);
    expect(Date.parse(token.expire_time) - Date.parse(token.create_time)).to.equal(8 * HOUR);
  });

  it('takes Basic credentials, with a colon in the password', async () => {
    const { name } = await api.user({}, { pw: 'with:two:colons' });
    expect((await api.as(basic(name, 'with:two:colons')).login()).username).to.equal(name);
  });

  it('takes the name in any case, and an email from its first holder', async () => {
    const { name } = await api.user({}, { pw: PASSWORD, email: 'Only+tag@example.museum' });
    expect((await api.login(name.toUpperCase())).name).to.equal(name);
    expect((await api.login('only+TAG@example.museum')).name).to.equal(name);
    const taker = await api.user({}, { name: 'a_taker', pw: 'another password' });
    await taker.updateUser({ name: taker.name, user: { email: 'only+tag@example.museum' } });
    await api.user({}, { email: 'only+tag@example.museum' });
    expect((await api.login('only+tag@example.museum')).name).to.equal(name);
    await refused(api.login('only+tag@example.museum', 'another password'), 'LOGIN_FAILED');
  });

  it('compares passwords as NFC', async () => {
    const { name } = await api.user({}, { pw: 'caf\u00e9 au lait' });
    expect((await api.login(name, 'cafe\u0301 au lait')).name).to.equal(name);
  });

  it('answers alike for a wrong password, an unknown name, a service account and a disabled user', async () => {
    const [person, service, disabled] = [
      await api.user({}, { pw: PASSWORD }),
      await api.user(),
      await api.user({}, { pw: PASSWORD }),
    ];
    await api.admin.updateUser({ name: disabled.name, user: { disabled: true } });
    const attempts = [
      [person.name, 'wrong'],
      ['nobody', PASSWORD],
      [service.name, ''],
      [disabled.name, PASSWORD],
      [`${person.name}\0`, PASSWORD],
      [`${person.name}$`, PASSWORD],
    ];
    const messages = new Set();
    for (const attempt of attempts)
      messages.add((await refused(api.login(...attempt), 'LOGIN_FAILED')).message);
    expect(messages.size).to.equal(1);
  });

  it('does not take a token in place of a password', async () => {
    await refused(api.admin.login(), 'NO_CREDENTIALS');
    await refused(api.as(basic(api.admin.token.id, api.admin.secret)).login(), 'LOGIN_FAILED');
  });

  it('takes a token as x-auth-token, as Bearer and as Basic id:secret', async () => {
    const { token } = await api.user();
    await expectLive(
      api.as(token.name),
      api.as({ authorization: `bearer ${token.name}` }),
      api.as(basic(token.id, token.name)),
    );
    await expectDead(
      api.as(token.id),
      api.as(basic(api.admin.token.id, token.name)),
      api.as(basic('', token.name)),
    );
    await refused(api.as({ authorization: 'Basic !!' }).whoAmI(), 'NO_CREDENTIALS');
  });

  it('says who holds a token, without its secret', async () => {
    const [parent, role] = [await api.group(), await api.role('backup.upload')];
    const child = await api.group(parent);
    const user = await api.user({ [parent]: 'reader', [child]: role });
    const answer = await user.whoAmI();
    expect(answer.user).to.deep.equal(user.record);
    expect(answer.token).to.include({ name: user.token.id, kind: 'persistent' });
    expect(answer.actions).to.deep.equal({
      [parent]: ['read'],
      [child]: ['backup.upload', 'read'],
      [`@${user.record.uid}`]: ['*', 'administer', 'backup.upload', 'read', 'write'],
    });
  });

  it('logs out one login, and succeeds for an unknown token', async () => {
    const first = await api.user({}, { pw: PASSWORD });
    const second = await api.login(first.name);
    expect(await first.logout()).to.deep.equal({});
    await expectDead(first);
    await expectLive(second);
    expect(await first.logout()).to.deep.equal({});
    expect(await api.as('gate_never_issued').logout()).to.deep.equal({});
  });

  it('refreshes a login once, however many ask at the same time', async () => {
    const old = await api.user({}, { pw: PASSWORD });
    const results = await Promise.allSettled(Array.from({ length: 8 }, () => old.refresh()));
    const won = results.filter(({ status }) => status === 'fulfilled');
    expect(won).to.have.length(1);
    await expectLive(api.holding(won[0].value));
    await expectDead(old);
  });

  it('does not refresh a persistent token', async () => {
    const service = await api.user();
    await refused(service.refresh(), 'WRONG_TOKEN_KIND');
    await expectLive(service);
  });
});

describeBoth(
  'the end of a login',
  { 'token-ttl': '3s', 'max-login-age': '4s', 'housekeeping-interval': '1d' },
  (api) => {
    it('is no later for a token that was exchanged before its user was promoted', async () => {
      await api.withAdmin();
      const { name } = await api.user({}, { pw: PASSWORD });
      const exchanged = api.as(
        (await api.anonymous.exchange({ apikey: `${name}:${PASSWORD}` })).access_token,
      );
      await api.admin.updateUser({ name, user: { super_user: true } });
      const latest = Date.now() + 4000;
      await setTimeout(1100);
      expect(Date.parse((await exchanged.refresh()).expire_time)).to.be.at.most(latest);
    });

    it('is judged at each use, and no refresh takes it past the maximum age', async () => {
      const [kept, dropped] = [
        await api.withAdmin().then(() => api.admin),
        await api.withAdmin().then(() => api.admin),
      ];
      const latest = Date.parse(kept.token.create_time) + 4000;
      await setTimeout(1100);
      const refreshed = api.holding(await kept.refresh());
      expect(Date.parse(refreshed.token.expire_time)).to.equal(latest);
      await expectLive(dropped);
      await setTimeout(Math.max(latest, Date.parse(dropped.token.expire_time)) - Date.now() + 20);
      await expectDead(dropped, refreshed);
      await refused(refreshed.refresh(), 'INVALID_TOKEN');
      await api.withAdmin();
      expect(await api.admin.check({ action: 'read', token: dropped.secret })).to.include({ allowed: false });
      expect(await api.admin.listTokens({ username: 'admin' })).to.have.length(1);
    });
  },
);
