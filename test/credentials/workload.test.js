import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { allowInsecureRequests, Configuration, genericGrantRequest, None } from 'openid-client';
import { connect } from '../../dist/src/client/index.js';
import { describeBoth, describeServer, newUser, PASSWORD, refused, startApi } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { eventually } from '../support/process.js';
import { HTTP_FAULTS, newKey, sourcesFile, startIssuer, trailOf, unsigned } from '../support/sources.js';

const GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';
const JWT = 'urn:ietf:params:oauth:token-type:jwt';
const MAIN = { sub: 'repo:example/app', repository: 'example/app', ref: 'refs/heads/main' };

let issuer;
async function settings(more = {}) {
  issuer = await startIssuer();
  const accounts = [
    { claims: { repository: 'example/app', ref: 'refs/heads/main' }, user: 'deploy', scope: { ops: 'user' } },
    { claims: { 'kubernetes.io.namespace': ['jobs', 'cron'] }, user: 'deploy', scope: { ops: 'reader' } },
    { claims: { sub: 'root' }, user: 'admin', scope: { ops: 'reader' } },
    { claims: { sub: 'manager' }, user: 'deploy', scope: { ops: 'admin' } },
    { claims: { sub: 'early' }, user: 'deploy', scope: { later: 'reader' } },
  ];
  return {
    sources: sourcesFile({
      name: 'builds',
      type: 'workload',
      issuer: issuer.url,
      audience: 'gatehouse',
      accounts,
      ...more,
    }),
  };
}

const trade = async (api, jwt, more) =>
  api.anonymous.exchange({ grant_type: GRANT, subject_token: await jwt, subject_token_type: JWT, ...more });

describeBoth('a workload', settings, (api) => {
  it('gets nothing while its user does not exist, and the log says so', async () => {
    await refused(trade(api, issuer.sign(MAIN)), 'LOGIN_FAILED', 'whose user, groups and roles exist');
    expect(JSON.stringify(api.server.logs())).to.match(
      /sources.yaml:\d+ does nothing while there is no user \\"deploy/,
    );
    await api.user({ ops: 'admin', dev: 'user' }, { name: 'deploy' });
  });

  it('trades its JWT for a short, scoped token that cannot be made to last', async () => {
    const answer = await trade(api, issuer.sign(MAIN), { expiration_secs: 86_400 });
    expect(answer).to.include({
      expires_in: 900,
      scope: 'ops:user',
      issued_token_type: 'urn:ietf:params:oauth:token-type:access_token',
    });
    const job = api.as(answer.access_token);
    expect([
      await job.may('write', 'ops'),
      await job.may('administer', 'ops'),
      await job.may('read', 'dev'),
    ]).to.deep.equal([true, false, false]);
    await refused(trade(api, issuer.sign(MAIN), { scope: { dev: 'user' } }), 'OUTSIDE_SCOPE');
    await refused(job.updateUser({ name: 'deploy', user: { pw: PASSWORD } }), 'OUTSIDE_SCOPE');
    const refreshed = api.holding(await job.refresh());
    expect(Math.floor(Date.parse(refreshed.token.expire_time) / 1000)).to.equal(answer.expiration);
    await refused(refreshed.createToken({ username: 'deploy' }), 'OUTSIDE_SCOPE', 'workload');
    await eventually(async () =>
      expect(await trailOf(api, 'deploy'))
        .to.include('desc=repo:example/app')
        .and.include('way=workload source=builds'),
    );
    expect((await trade(api, issuer.sign({ 'kubernetes.io': { namespace: 'cron' } }))).scope).to.equal(
      'ops:reader',
    );
  });

  it("sets nobody's password, though it may administer", async () => {
    const job = api.as((await trade(api, issuer.sign({ sub: 'manager' }))).access_token);
    await refused(
      job.createUser({ user: newUser({ pw: PASSWORD, roles: { ops: 'admin' } }) }),
      'OUTSIDE_SCOPE',
      'workload',
    );
    await refused(
      job.resetPassword({ name: (await api.user({}, { parent_group: 'ops' })).name }),
      'OUTSIDE_SCOPE',
      'workload',
    );
  });

  it('is refused unless issuer, audience, expiry, signature and every claim are right', async () => {
    const shared = {
      alg: 'HS256',
      kid: issuer.keys[0].kid,
      privateKey: Buffer.from(JSON.stringify(issuer.keys[0].jwk)),
    };
    for (const [jwt, cause] of [
      [issuer.sign({ ...MAIN, iss: 'https://elsewhere.example' }), 'issuer'],
      [issuer.sign({ ...MAIN, aud: 'other' }), 'aud'],
      [issuer.sign({ ...MAIN, exp: 1 }), 'expired'],
      [issuer.sign({ ...MAIN, exp: undefined }), 'claim'],
      [issuer.sign({ ...MAIN, nbf: Date.now() / 1000 + 3600 }), 'nbf'],
      [issuer.sign(MAIN, { ...(await newKey()), kid: issuer.keys[0].kid }), 'signature'],
      [issuer.sign(MAIN, shared), 'algorithm'],
      [unsigned(await issuer.sign(MAIN)), 'algorithm'],
      [issuer.sign({ ...MAIN, ref: 'refs/heads/main2' }), 'match no account'],
      [issuer.sign({ ...MAIN, ref: undefined }), 'match no account'],
      [issuer.sign({ ...MAIN, ref: [['refs/heads/main']] }), 'match no account'],
      [issuer.sign({ sub: 'early' }), 'match no account'],
      [issuer.sign({ sub: 'root' }), 'super user'],
      ['not a JWT', 'no JWT'],
    ])
      await refused(trade(api, jwt), 'LOGIN_FAILED', cause);
    await refused(
      trade(api, issuer.sign(MAIN), { subject_token_type: 'saml' }),
      'INVALID_FIELD',
      'subject_token_type',
    );
    await refused(trade(api, issuer.sign(MAIN), { grant_type: '' }), 'INVALID_FIELD', 'grant_type');
  });

  it('works with a stock OAuth client, and with ours', async () => {
    const stock = new Configuration(
      { issuer: api.server.url, token_endpoint: `${api.server.url}/api/v1.1/identity/token` },
      'job',
      undefined,
      None(),
    );
    allowInsecureRequests(stock);
    const answer = await genericGrantRequest(stock, GRANT, {
      subject_token: `${await issuer.sign(MAIN)}\n`,
      subject_token_type: JWT,
    });
    const client = connect({ address: api.server.grpc, credentials: { workload: () => issuer.sign(MAIN) } });
    cleanUp(() => client.close());
    expect(
      (await client.check({ token: answer.access_token, action: 'write', owners: ['ops'] })).allowed,
    ).to.equal(true);
    await api.admin.revokeTokens({ username: 'deploy' });
    expect((await client.whoAmI()).user.name).to.equal('deploy');
  });
});

describeServer(
  "an issuer's keys",
  () => settings({ key_interval: '1h' }),
  (api) => {
    it('are not fetched again for each unknown one', async () => {
      for (let i = 0; i < 10; i++)
        await refused(trade(api, issuer.sign(MAIN, await newKey())), 'LOGIN_FAILED');
      expect(issuer.fetches).to.equal(1);
    });

    it('are fetched again after a rotation', async () => {
      const other = await startApi(await settings({ key_interval: '20ms' }));
      await other.user({ ops: 'user' }, { name: 'deploy' });
      const old = await issuer.sign(MAIN);
      await trade(other, old);
      issuer.keys = [await newKey('RS256')];
      await setTimeout(25);
      await trade(other, issuer.sign(MAIN));
      await refused(trade(other, old), 'LOGIN_FAILED', 'signature');
    });

    it('that cannot be had give UNAVAILABLE, until they can', async () => {
      const other = await startApi(await settings({ key_interval: '1ms', timeout: '1s' }));
      await other.user({ ops: 'user' }, { name: 'deploy' });
      for (issuer.fault of Object.values(HTTP_FAULTS)) {
        await setTimeout(2);
        expect(await refused(trade(other, issuer.sign(MAIN)), 'SOURCE_UNAVAILABLE', 'builds')).to.include({
          http: 503,
        });
      }
      issuer.fault = undefined;
      await eventually(() => trade(other, issuer.sign(MAIN)));
    });
  },
);
