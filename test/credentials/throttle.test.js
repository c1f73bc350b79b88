import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { basic, describeBoth, expectLive, PASSWORD, refused, unique } from '../support/api.js';
import { useFullCostHashes } from '../support/hashes.js';

const behindProxy = {
  'trusted-proxies': '127.0.0.1,10.0.0.0/8',
  'login-attempts': 2,
  'login-attempts-per-source': 8,
};

describeBoth('throttling', behindProxy, (api) => {
  const from = (address, headers) => api.as({ 'x-forwarded-for': address, ...headers });
  const login = (address, username, password = 'wrong') => from(address).login({ username, password });

  /** Guesses until the throttle closes. A slow machine may outlast the first waits, which then double. */
  async function guessUntilBlocked(guess) {
    for (let failures = 0; failures < 8; failures++) {
      const failure = await guess().catch((error) => error);
      if (failure.reason === 'TOO_MANY_ATTEMPTS') return { ...failure, failures };
    }
    expect.fail('The throttle never closed.');
  }

  it('makes one source wait for one account, and never locks the user out elsewhere', async () => {
    const [{ name }, other] = [await api.user({}, { pw: PASSWORD }), await api.user({}, { pw: PASSWORD })];
    const blocked = await guessUntilBlocked(() => login('192.0.2.1', name));
    expect(blocked).to.include({ status: 'RESOURCE_EXHAUSTED' });
    expect(blocked.failures).to.be.at.least(2);
    if (api.transport === 'REST') expect(blocked.http).to.equal(429);
    await login('192.0.2.2', name, PASSWORD);
    await login('192.0.2.1', other.name, PASSWORD);
    await setTimeout(Number(blocked.retryAfter) * 1000);
    expect((await login('192.0.2.1', name, PASSWORD)).address).to.equal('192.0.2.1');
  });

  it('covers every route that checks a password, and names that are unknown', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const token = { 'x-auth-token': user.secret };
    for (const guess of [
      () => from('192.0.2.11', basic(user.name, 'wrong')).login(),
      () => from('192.0.2.12').exchange({ apikey: `${user.name}:wrong` }),
      () =>
        from('192.0.2.13', token).changePassword({
          current_password: 'wrong',
          new_password: 'a new password',
        }),
      () => login('192.0.2.14', `${user.name}$key`),
      () => login('192.0.2.15', 'nobody'),
    ]) {
      expect((await guessUntilBlocked(guess)).failures).to.be.within(2, 7);
    }
  });

  it('counts guesses that are sent all at once', async () => {
    const results = await Promise.allSettled(Array.from({ length: 30 }, () => login('192.0.2.21', 'admin')));
    expect(results.filter(({ reason }) => reason.reason === 'LOGIN_FAILED').length).to.be.within(2, 7);
  });

  it('makes a source wait that tries many accounts, even with a right password, and spares its tokens', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    for (let i = 0; i < 8; i++) await refused(login(`2001:db8::${i + 1}`, unique('name')), 'LOGIN_FAILED');
    await refused(login('2001:db8::ffff', user.name, PASSWORD), 'TOO_MANY_ATTEMPTS');
    await login('2001:db8:0:1::1', user.name, PASSWORD);
    await expectLive(from('2001:db8::1', { 'x-auth-token': user.secret }));
  });

  it('believes x-forwarded-for only as far as trusted proxies vouch for it', async () => {
    const { name } = await api.user({}, { pw: PASSWORD });
    expect((await login('203.0.113.9, 192.0.2.31:4711, 10.1.2.3', name, PASSWORD)).address).to.equal(
      '192.0.2.31',
    );
    expect((await login('192.0.2.32, <script>', name, PASSWORD)).address).to.equal('127.0.0.1');
  });
});

describeBoth('with no trusted proxy and a short queue', { 'hash-concurrency': 1, 'hash-queue': 2 }, (api) => {
  useFullCostHashes();

  it('x-forwarded-for is ignored', async () => {
    const { name } = await api.user({}, { pw: PASSWORD });
    expect(
      (await api.as({ 'x-forwarded-for': '192.0.2.1' }).login({ username: name, password: PASSWORD }))
        .address,
    ).to.equal('127.0.0.1');
  });

  it('logins past the queue are shed, and the rest succeed', async () => {
    const { name } = await api.user({}, { pw: PASSWORD });
    const results = await Promise.allSettled(Array.from({ length: 60 }, () => api.login(name)));
    const shed = results.flatMap(({ reason }) => reason ?? []);
    expect(shed.length).to.be.within(1, 58);
    for (const failure of shed) expect(failure).to.include({ reason: 'OVERLOADED', retryAfter: '1' });
    await expectLive(await api.login(name));
  });
});
