import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { freePort } from '../../scripts/mongod.js';
import { Api, expectLive, newUser, PASSWORD, refused, spawnApi } from '../support/api.js';
import { runCleanUps } from '../support/cleanup.js';
import { useFullCostHashes } from '../support/hashes.js';
import {
  ADMIN_PASSWORD,
  eventually,
  gatehouse,
  newStore,
  ROOT,
  scratchFolder,
  spawnServer,
  toFlags,
} from '../support/process.js';
import { request } from '../support/rest.js';
import { rawContents, setFormat, withStore } from '../support/stored.js';

describe('gatehouse serve', () => {
  useFullCostHashes();
  afterEach(runCleanUps);

  async function expectOneLine(settings, text, env) {
    const flags = toFlags({
      store: newStore(),
      'grpc-listen': '127.0.0.1:0',
      'http-listen': '127.0.0.1:0',
      ...settings,
    });
    const { code, stdout, stderr } = await gatehouse(['serve', ...flags], { env });
    expect([code, stdout], stderr).to.deep.equal([2, '']);
    expect(stderr.trimEnd()).to.include(text).and.not.include('\n');
    return stderr;
  }

  it('prints its version and its settings', async () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(await gatehouse(['--version'])).to.include({ code: 0, stdout: `${version}\n` });
    expect((await gatehouse(['serve', '--help'])).stdout)
      .to.include('--token-ttl')
      .and.include('GATEHOUSE_TOKEN_TTL');
  });

  it("prints admin's password once, and keeps everything over a restart", async () => {
    const first = await spawnServer({ 'admin-password': undefined });
    const password = /Password +(\S+)/.exec(first.stdout)[1];
    expect(first.stdout).to.include(
      `curl -X POST -u admin:${password} ${first.url}/api/v1.1/users/auth_token`,
    );
    const api = new Api(first);
    api.admin = await api.login('admin', password);
    const user = await api.user({ ops: 'user' });
    await user.whoAmI();
    expect(await first.stop()).to.equal(0);
    expect(first.stderr).not.to.include(password);

    const second = new Api(await spawnServer({ store: first.store, 'admin-password': 'is now ignored' }));
    expect(second.server.stdout).not.to.include('admin');
    const admin = await second.login('admin', password);
    expect(await admin.getToken({ username: user.name, name: user.token.id })).to.have.property(
      'last_use_time',
    );
    expect(await second.as(user.secret).may('write', 'ops')).to.equal(true);
  });

  it('takes a setting from its variable, and prefers the flag', async () => {
    const env = { GATEHOUSE_TOKEN_TTL: '30m', GATEHOUSE_DIRECTORY: 'public' };
    const api = await new Api(await spawnServer({ directory: 'signed-in' }, { env })).withAdmin();
    expect(api.admin.token.expires).to.be.within(29 * 60_000, 30 * 60_000);
    await refused(api.anonymous.listUsers(), 'NO_CREDENTIALS');
  });

  it('answers /healthz and /readyz', async () => {
    const server = await spawnServer();
    for (const path of ['/healthz', '/readyz'])
      expect(await request(server, 'GET', path)).to.deep.include({
        status: 200,
        json: { status: 'SERVING' },
      });
  });

  it('logs JSON lines, and neither logs nor stores a secret', async () => {
    const api = await spawnApi({ 'log-level': 'debug' });
    const login = await api.user({}, { pw: PASSWORD });
    const service = await api.tokenFor(login.name);
    await service.getToken({ username: login.name, name: service.secret });
    await request(api.server, 'GET', `/api/v1.1/nowhere/${service.secret}`, {
      headers: { 'x-request-id': service.secret },
    });
    await refused(api.login(PASSWORD, 'typed in the wrong box'), 'LOGIN_FAILED');
    const { requestId } = await refused(service.getUser({ name: service.secret }), 'USER_NOT_FOUND');
    await api.server.stop();

    expect(api.server.logs().find((line) => line.request_id === requestId)).to.include({
      rpc: 'GetUser',
      status: 'NOT_FOUND',
      user: login.name,
    });
    const stored = await rawContents(api.server.store);
    expect(stored).to.include('$argon2id$v=19$m=19456,t=2,p=1$');
    for (const secret of [PASSWORD, ADMIN_PASSWORD, login.secret, service.secret]) {
      expect((stored + api.server.stderr + api.server.stdout).includes(secret), secret).to.equal(false);
    }
  });

  it('prints no token that gRPC cannot carry', async () => {
    const server = await spawnServer({ 'log-level': 'silent' });
    const session = http2.connect(`http://${server.grpc}`);
    const headers = {
      ':method': 'POST',
      ':path': '/gatehouse.v1.LoginService/WhoAmI',
      'content-type': 'application/grpc',
      'x-auth-token': 'gate_s\xe9cret',
    };
    await once(session.request(headers).end(Buffer.alloc(5)).resume(), 'close');
    session.close();
    await server.stop();
    expect(server.stderr).to.equal('');
  });

  it('keeps the embedded store in a folder that only its owner can read', async () => {
    const cwd = scratchFolder();
    const folder = join(cwd, '.gatehouse');
    mkdirSync(folder, { mode: 0o755 });
    await request(await spawnServer({ store: undefined }, { cwd }), 'GET', '/.well-known/jwks.json');
    expect(readdirSync(folder)).to.include.members(['gatehouse.db', 'jwt-keys.json']);
    for (const name of ['', ...readdirSync(folder)])
      expect(statSync(join(folder, name)).mode & 0o077, name).to.equal(0);
  });

  it('purges expired tokens', async () => {
    const api = await spawnApi({ 'housekeeping-interval': '100ms' });
    const user = await api.user();
    await api.tokenFor(user.name, { expire_time: new Date(Date.now() + 1000).toISOString() });
    await withStore(api.server.store, (store) =>
      eventually(async () =>
        expect((await store.tables.tokens.select({})).map(({ id }) => id)).to.have.members([
          api.admin.token.id,
          user.token.id,
        ]),
      ),
    );
    await expectLive(user);
  });

  for (const transport of ['gRPC', 'REST']) {
    it(`lets a running ${transport} call finish on SIGTERM`, async () => {
      const api = await spawnApi({}, transport);
      const slow = api.admin.batchCreateUsers({
        users: Array.from({ length: 40 }, () => newUser({ pw: PASSWORD })),
      });
      await setTimeout(200);
      const stopped = api.server.stop();
      expect((await slow).success).to.have.length(40);
      expect(await stopped).to.equal(0);
      const messages = api.server.logs().map(({ msg, rpc }) => rpc ?? msg);
      expect(messages.slice(-3)).to.deep.equal(['stopping', 'BatchCreateUsers', 'stopped']);
    });
  }

  it('says in one line that a port is taken, and makes no admin whose password nobody saw', async () => {
    const squatter = createServer().listen(0, '127.0.0.1');
    await once(squatter, 'listening');
    const [taken, store] = [`127.0.0.1:${squatter.address().port}`, newStore()];
    for (const flag of ['grpc-listen', 'http-listen'])
      await expectOneLine({ store, [flag]: taken }, `${taken}: the port is already in use`);
    squatter.close();
    expect((await spawnServer({ store, 'admin-password': undefined })).stdout).to.include('Password');
  });

  it('says in one line which setting is bad', async () => {
    await expectOneLine({ 'token-ttl': '8' }, '--token-ttl (GATEHOUSE_TOKEN_TTL) must be a duration');
    await expectOneLine({}, 'GATEHOUSE_DIRECTORY) must be one of', { GATEHOUSE_DIRECTORY: 'open' });
    await expectOneLine({ 'http-listen': '3000' }, 'host:port');
    await expectOneLine({ 'username-pattern': '(' }, 'regular expression');
    await expectOneLine({ 'cors-origins': '*' }, '--cors-origins');
    await expectOneLine({ 'admin-password': 'short' }, '--admin-password must have at least 8');
    await expectOneLine({ 'tls-cert': 'missing.pem', 'tls-key': 'missing.pem' }, '--tls-cert');
    await expectOneLine({ store: 'postgres://localhost/db' }, 'a folder or a mongodb:// URI');
    await expectOneLine({ 'no-such-flag': 1 }, 'unknown option');
  });

  it('says in one line that the store cannot be reached, without its password', async () => {
    const host = `127.0.0.1:${await freePort()}`;
    expect(
      await expectOneLine(
        { store: `mongodb://user:s3cret@${host}/db` },
        `Cannot use MongoDB at mongodb://${host}/db`,
      ),
    ).not.to.include('s3cret');
    const folder = scratchFolder();
    writeFileSync(join(folder, 'gatehouse.db'), 'This is not a database. '.repeat(100));
    await expectOneLine({ store: folder }, 'not a database');
  });

  it('refuses a store of a newer format', async () => {
    const server = await spawnServer();
    await server.stop();
    await setFormat(server.store, 3);
    await expectOneLine({ store: server.store }, 'The store has format 3');
  });
});
