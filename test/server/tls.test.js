import { X509Certificate } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { Api, expectDead, expectLive, refused, TRANSPORTS } from '../support/api.js';
import { issue, newAuthority } from '../support/certificates.js';
import { runCleanUps } from '../support/cleanup.js';
import { spawnServer } from '../support/process.js';
import { startServer } from '../support/server.js';

for (const transport of Object.keys(TRANSPORTS)) {
  describe(`TLS and certificate login (${transport})`, () => {
    let authority, api;
    before(async () => {
      authority = await newAuthority();
      api = await new Api(await startServer(authority.settings), transport, {
        ca: authority.cert,
      }).withAdmin();
    });
    after(runCleanUps);
    const presenting = ({ cert, key }) =>
      new Api(api.server, transport, { ca: authority.cert, cert, key }).anonymous;
    const register = (certificate) =>
      api.user({ ops: 'user' }, { certificates: [certificate.cert.toString()] });

    it('serves no plain text', async () => {
      const plain = new Api({ ...api.server, url: api.server.url.replace('https', 'http') }, transport);
      const failure = await plain
        .as(api.admin.secret)
        .whoAmI()
        .catch((error) => error);
      expect(failure.status ?? failure.code).to.be.oneOf(['UNAVAILABLE', 'ECONNRESET']);
    });

    it('logs in the user on whom a verified certificate is registered', async () => {
      const certificate = await issue('admin', authority);
      const user = await register(certificate);
      expect(user.record.certificates).to.deep.equal([
        new X509Certificate(certificate.cert).fingerprint256.replaceAll(':', '').toLowerCase(),
      ]);
      const login = api.holding(await presenting(certificate).login());
      expect(login.token).to.include({ username: user.name, kind: 'temporary' });
      expect(await login.may('write', 'ops')).to.equal(true);
      await refused(presenting(certificate).whoAmI(), 'NO_CREDENTIALS');
      await refused(register(certificate), 'CERTIFICATE_TAKEN');
    });

    it('refuses one that is not registered', async () => {
      await refused(presenting(await issue('admin', authority)).login(), 'LOGIN_FAILED');
    });

    it('refuses a registered one that has expired, or is from another authority or from none', async () => {
      const other = await issue('Another authority');
      for (const certificate of [
        await issue('old', authority, { lastsMs: -60_000 }),
        await issue('foreign', other),
        await issue('self-signed'),
      ]) {
        await register(certificate);
        await refused(presenting(certificate).login(), 'NO_CREDENTIALS');
      }
    });

    it('refuses a registered one from an authority that copies the name of ours', async () => {
      const forged = await issue('forged', await issue(authority.name));
      await register(forged);
      // On a signature that does not verify, Node may drop the connection before any call.
      const failure = await presenting(forged)
        .login()
        .catch((error) => error);
      expect(failure).to.be.an('error');
      expect(failure.reason).to.be.oneOf(['NO_CREDENTIALS', undefined]);
    });

    it('refuses one that expires while its connection stays open', async () => {
      const certificate = await issue('brief', authority, { lastsMs: 3000 });
      await register(certificate);
      const client = presenting(certificate);
      await client.login();
      await setTimeout(Date.parse(new X509Certificate(certificate.cert).validTo) - Date.now() + 20);
      expect((await client.login().catch((error) => error)).status).to.equal('UNAUTHENTICATED');
    });

    it('takes no certificate that is merely sent in the request', async () => {
      const certificate = await issue('public', authority);
      const { name } = await register(certificate);
      await refused(api.login(name, certificate.cert.toString()), 'LOGIN_FAILED');
      await refused(
        api.as({ 'x-ssl-client-cert': encodeURIComponent(certificate.cert) }).login(),
        'NO_CREDENTIALS',
      );
    });

    it("ends a certificate's logins when it is removed, and refuses a disabled user's", async () => {
      const [lost, kept] = [await issue('lost', authority), await issue('kept', authority)];
      const { name } = await api.user({}, { certificates: [lost, kept].map(({ cert }) => cert.toString()) });
      const [first, second] = [
        api.holding(await presenting(lost).login()),
        api.holding(await presenting(kept).login()),
      ];
      const refreshed = api.holding(await first.refresh());
      await api.admin.updateUser({
        name,
        user: { certificates: [new X509Certificate(kept.cert).fingerprint256] },
      });
      await expectDead(refreshed);
      await expectLive(second);
      await api.admin.updateUser({ name, user: { disabled: true } });
      await refused(presenting(kept).login(), 'LOGIN_FAILED');
    });
  });
}

describe('listening beyond loopback', () => {
  after(runCleanUps);

  it('warns at start unless TLS is on', async () => {
    async function warnings(settings) {
      const server = await spawnServer(settings);
      await server.stop();
      return server.logs().filter(({ level, msg }) => level === 'warn' && msg.includes('without TLS')).length;
    }
    const open = { 'http-listen': '0.0.0.0:0' };
    expect([
      await warnings({}),
      await warnings(open),
      await warnings({ ...open, ...(await newAuthority()).settings }),
    ]).to.deep.equal([0, 1, 0]);
  });
});
