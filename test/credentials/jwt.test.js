import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import {
  createLocalJWKSet,
  decodeJwt,
  decodeProtectedHeader,
  generateKeyPair,
  jwtVerify,
  SignJWT,
  UnsecuredJWT,
} from 'jose';
import {
  Api,
  describeBoth,
  describeServer,
  expectDead,
  expectLive,
  PASSWORD,
  refused,
} from '../support/api.js';
import { ADMIN_PASSWORD, gatehouse, MONGODB_URI, scratchFolder } from '../support/process.js';
import { request } from '../support/rest.js';
import { startServer } from '../support/server.js';

const jwks = async (server) => (await request(server, 'GET', '/.well-known/jwks.json')).json;

let keyFile;
const settings = () => ({
  'jwt-key-file': (keyFile = join(scratchFolder(), 'keys.json')),
  'jwt-issuer': 'https://auth.example.com',
});

describeBoth('a JWT', settings, (api) => {
  const verify = async (jwt, server = api.server) =>
    (
      await jwtVerify(jwt, createLocalJWKSet(await jwks(server)), {
        issuer: 'https://auth.example.com',
        algorithms: ['ES256'],
      })
    ).payload;
  const adminJwt = () => api.login('admin', ADMIN_PASSWORD, { format: 'jwt' });

  it('is verified by the published keys, which hold nothing private', async () => {
    const user = await api.user({ ops: 'user' }, { pw: PASSWORD });
    const { secret, token } = await api.login(user.name, PASSWORD, {
      format: 'jwt',
      scope: { ops: 'reader' },
    });
    expect(await verify(secret)).to.include({
      sub: user.name,
      uid: user.record.uid,
      jti: token.id,
      scope: 'ops:reader',
      exp: Math.floor(Date.parse(token.expire_time) / 1000),
    });
    for (const key of (await jwks(api.server)).keys)
      expect(key).to.have.keys('kty', 'crv', 'x', 'y', 'kid', 'alg', 'use');
    await refused(api.login(user.name, PASSWORD, { format: 'saml' }), 'INVALID_FIELD', 'format');
  });

  it('comes from an exchange and a refresh too, and can be revoked', async () => {
    const key = await api.user({ ops: 'user' });
    const first = api.as((await api.anonymous.exchange({ apikey: key.secret, format: 'jwt' })).access_token);
    const second = api.holding(await first.refresh());
    expect((await verify(second.secret)).sub).to.equal(key.name);
    expect(await second.may('write', 'ops')).to.equal(true);
    await key.deleteToken({ username: key.name, name: second.secret });
    await expectDead(first, second);
  });

  it('cannot be forged from a real one', async () => {
    const { secret } = await adminJwt();
    const [claims, header] = [decodeJwt(secret), decodeProtectedHeader(secret)];
    const forgeries = [
      new UnsecuredJWT(claims).encode(),
      await new SignJWT(claims).setProtectedHeader(header).sign((await generateKeyPair('ES256')).privateKey),
      secret.slice(0, secret.lastIndexOf('.') + 1),
      claims.jti,
    ];
    await expectDead(...forgeries.map((forged) => api.as(forged)));
  });

  it('outlives a rotation of the keys, on every instance that shares them', async () => {
    const before = await adminJwt();
    const other = await startServer({ store: api.server.store, 'jwt-key-file': keyFile });
    expect((await gatehouse(['admin', 'rotate-jwt-key', '--jwt-key-file', keyFile])).code).to.equal(0);
    const after = await adminJwt();
    expect(decodeProtectedHeader(after.secret).kid).not.to.equal(decodeProtectedHeader(before.secret).kid);
    for (const { secret } of [before, after]) {
      expect((await verify(secret, other)).sub).to.equal('admin');
      await expectLive(new Api(other).as(secret));
    }
  });
});

describeServer('without a key file', {}, (api) => {
  it(
    MONGODB_URI ? 'MongoDB refuses to issue a JWT' : 'the embedded store makes its keys on first use',
    async () => {
      const login = api.login('admin', ADMIN_PASSWORD, { format: 'jwt' });
      if (MONGODB_URI) await refused(login, 'JWT_NOT_CONFIGURED', 'jwt-key-file');
      else
        expect(
          (await jwtVerify((await login).secret, createLocalJWKSet(await jwks(api.server)))).payload.iss,
        ).to.equal('gatehouse');
    },
  );

  it('a damaged one stops the start, and is not quoted', async () => {
    const file = join(scratchFolder(), 'keys.json');
    writeFileSync(file, '{"d": "private part');
    const { code, stderr } = await gatehouse(['serve', '--store', api.server.store, '--jwt-key-file', file]);
    expect(code).to.equal(2);
    expect(stderr).to.include('is not a key file').and.not.include('private part');
  });
});
