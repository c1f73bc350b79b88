import { expect } from 'chai';
import { describeBoth, refused } from '../support/api.js';
import { eventually } from '../support/process.js';
import { request } from '../support/rest.js';

describeBoth('metrics', {}, (api) => {
  const scrape = async () => (await request(api.server, 'GET', '/metrics')).text;

  it('count calls, decisions, logins and cache hits, and name no user', async () => {
    const user = await api.user({ secret_group: 'reader' }, { name: 'secret_name' });
    await user.batchCheck({
      checks: ['read', 'read', 'write'].map((action) => ({ action, owners: ['secret_group'] })),
    });
    await user.may('secret_action', 'secret_group');
    await refused(api.anonymous.check(), 'NO_CREDENTIALS');
    await refused(api.login(user.name), 'LOGIN_FAILED');
    await request(api.server, 'GET', '/secret_path');

    const text = await scrape();
    const value = (series) =>
      Number(
        text
          .split('\n')
          .find((line) => line.startsWith(`gatehouse_${series} `))
          ?.split(' ')[1],
      );
    for (const [series, expected] of Object.entries({
      'calls_total{rpc="Check",code="OK"}': 1,
      'calls_total{rpc="Check",code="UNAUTHENTICATED"}': 1,
      'call_duration_seconds_count{rpc="BatchCheck",code="OK"}': 1,
      'call_duration_seconds_bucket{rpc="BatchCheck",code="OK",le="+Inf"}': 1,
      'decisions_total{result="allowed"}': 2,
      'decisions_total{result="denied"}': 2,
      'logins_total{result="ok"}': 1,
      'logins_total{result="failed"}': 1,
      store_up: 1,
    })) {
      expect(value(series), series).to.equal(expected);
    }
    for (const series of [
      'cache_lookups_total{result="hit"}',
      'cache_lookups_total{result="miss"}',
      'cache_age_seconds',
    ])
      expect(value(series), series).to.be.above(0);
    expect(text).not.to.match(/secret_|admin|127\.0/);
  });

  it('come with a request id that joins errors, log lines and audit events', async () => {
    const { requestId } = await refused(api.login('admin', 'wrong'), 'LOGIN_FAILED');
    expect((await api.admin.listEvents({ limit: 1 }))[0]).to.include({
      action: 'login.failed',
      request_id: requestId,
    });
    await eventually(() =>
      expect(api.server.logs().find((line) => line.request_id === requestId)).to.include({ rpc: 'Login' }),
    );
    expect(
      (await refused(api.as({ 'x-request-id': 'not "plain"' }).whoAmI(), 'NO_CREDENTIALS')).requestId,
    ).to.match(/^[\w-]+$/);
  });
});
