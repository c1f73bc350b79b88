import { expect } from 'chai';
import { createLocalJWKSet, jwtVerify } from 'jose';
import * as oauth from 'openid-client';
import { basic, describeBoth, describeServer, refused } from '../support/api.js';
import { scratchFolder } from '../support/process.js';
import { request } from '../support/rest.js';

const ISSUER = 'https://auth.example.com';
const settings = () => ({ 'jwt-issuer': ISSUER, 'jwt-key-file': `${scratchFolder()}/keys`, strict: true });
const failureOf = (promise) =>
  promise.then(
    () => expect.fail('It succeeded.'),
    (error) => error,
  );

describeServer('a stock OAuth client', settings, (api) => {
  before(() => api.group('', { name: 'ops' }));
  function client(id, secret, method) {
    const base = `${api.server.url}/api/v1.1`;
    const server = {
      issuer: ISSUER,
      token_endpoint: `${base}/identity/token`,
      introspection_endpoint: `${base}/introspect`,
    };
    const config = new oauth.Configuration(server, id, undefined, oauth[method](secret));
    oauth.allowInsecureRequests(config);
    return config;
  }

  for (const method of ['ClientSecretBasic', 'ClientSecretPost']) {
    it(`gets a token with a scope and introspects it, by ${method}`, async () => {
      const { name, token, secret } = await api.user({ ops: 'user' });
      const config = client(token.id, secret, method);
      const { access_token, scope } = await oauth.clientCredentialsGrant(config, { scope: 'ops:reader' });
      expect([scope, await api.as(access_token).may('write', 'ops')]).to.deep.equal(['ops:reader', false]);
      expect(
        await oauth.tokenIntrospection(config, access_token, { token_type_hint: 'access_token' }),
      ).to.include({ active: true, sub: name, scope });
    });

    it(`logs in with an access key whose password needs encoding, by ${method}`, async () => {
      const [{ name }, password] = [await api.user(), 'p+ss w%rd: é'];
      await api.admin.createToken({ username: name, token: { key_name: 'ci', password } });
      expect(await oauth.clientCredentialsGrant(client(`${name}$ci`, password, method))).to.include({
        token_type: 'bearer',
      });
    });

    it(`gets RFC 6749's errors, by ${method}`, async () => {
      const { token, secret } = await api.user({ ops: 'reader' });
      const [config, wrong] = [client(token.id, secret, method), client(token.id, 'gate_wrong', method)];
      const codeOf = async (call) => {
        const { status, error, cause } = await failureOf(call);
        return `${status} ${error ?? cause[0].parameters.error}`;
      };
      for (const scope of ['ops:admin', 'openid', 'ops:nothing'])
        expect(await codeOf(oauth.clientCredentialsGrant(config, { scope }))).to.equal('400 invalid_scope');
      expect(
        await codeOf(oauth.genericGrantRequest(config, 'password', { username: 'admin', password: 'any' })),
      ).to.equal('400 unsupported_grant_type');
      expect(await codeOf(oauth.clientCredentialsGrant(wrong))).to.equal('401 invalid_client');
      expect(await codeOf(oauth.tokenIntrospection(wrong, secret))).to.equal('401 invalid_client');
    });
  }

  it('is told invalid_token for a dead token', async () => {
    const { headers } = await request(api.server, 'GET', '/api/v1.1/whoami', {
      headers: { authorization: 'Bearer gate_dead' },
    });
    expect(headers['www-authenticate']).to.include('error="invalid_token"');
  });

  it('leaves other callers their errors, and their passwords as typed', async () => {
    const send = (body, headers) =>
      request(api.server, 'POST', '/api/v1.1/identity/token', { body, headers });
    const { json } = await send('apikey=a:b&grant_type=urn:ibm:params:oauth:grant-type:apikey');
    expect(json).to.include({ error: 'The name, password, key or certificate is wrong.', code: 1004 });
    expect((await send('apikey=a:b&grant_type=client_credentials')).json).to.include({
      reason: 'LOGIN_FAILED',
      code: 1004,
    });
    const { name } = await api.user({}, { pw: 'one+two+three' });
    expect((await send('grant_type=client_credentials', basic(name, 'one+two+three'))).status).to.equal(200);
  });
});

describeBoth(
  'an exchange',
  () => ({ ...settings(), strict: false }),
  (api) => {
    it('refuses the grants that it does not check', async () => {
      const { secret } = await api.user();
      for (const grant_type of [
        'password',
        'authorization_code',
        'refresh_token',
        'urn:ietf:params:oauth:grant-type:jwt-bearer',
      ])
        await refused(api.anonymous.exchange({ apikey: secret, grant_type }), 'UNSUPPORTED_GRANT_TYPE');
    });

    it('for an audience gives a JWT that follows RFC 9068, also after a refresh', async () => {
      const [{ name, token, secret }, audience] = [await api.user(), 'https://notes.example.com'];
      const { access_token } = await api.anonymous.exchange({ apikey: secret, audience });
      await refused(api.tokenFor(name, {}, api.as(access_token)), 'OUTSIDE_SCOPE');
      const keys = createLocalJWKSet((await request(api.server, 'GET', '/.well-known/jwks.json')).json);
      const rules = { issuer: ISSUER, audience, typ: 'at+jwt', requiredClaims: ['exp', 'sub', 'iat', 'jti'] };
      expect((await api.admin.introspectToken({ token: access_token })).aud).to.equal(audience);
      for (const jwt of [access_token, (await api.as(access_token).refresh()).name])
        expect((await jwtVerify(jwt, keys, rules)).payload.client_id).to.equal(token.id);
    });
  },
);
