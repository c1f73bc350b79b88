import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { connect, GatehouseError } from 'gatehouse/client';
import { UserServiceService } from 'gatehouse/generated';
import { Api, describeServer, names, newUser, PASSWORD, refused } from '../support/api.js';
import { issue, newAuthority } from '../support/certificates.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { ADMIN_PASSWORD, eventually } from '../support/process.js';
import { startServer } from '../support/server.js';

const ADMIN = { username: 'admin', password: ADMIN_PASSWORD };

function open(address, credentials, options) {
  const client = connect({ address, credentials, ...options });
  cleanUp(() => client.close());
  return client;
}

describeServer('the client', {}, (api) => {
  const as = (credentials) => open(api.server.grpc, credentials);

  it('loads none of the server', () => {
    const files = new Set([import.meta.resolve('gatehouse/client')]);
    const packages = new Set();
    for (const file of files) {
      for (const [, name] of readFileSync(new URL(file), 'utf8').matchAll(/from ['"]([^'"]+)['"];/g)) {
        if (name.startsWith('.')) files.add(new URL(name, file).href);
        else if (!name.startsWith('node:')) packages.add(name);
      }
    }
    expect(
      [...files].filter((file) => !/\/dist\/(gen|src\/(client|policy|model))\//.test(file)),
    ).to.deep.equal([]);
    expect([...packages]).to.have.members(['@grpc/grpc-js', '@bufbuild/protobuf/wire', 'lru-cache']);
  });

  it('rejects with the reason and the request id', async () => {
    const failure = await refused(
      as({ token: (await api.user()).secret }).deleteUser({ name: 'admin' }, { requestId: 'mine-1' }),
      'NOT_SUPER_USER',
    );
    expect(failure)
      .to.be.instanceOf(GatehouseError)
      .and.include({ code: status.PERMISSION_DENIED, status: 'PERMISSION_DENIED', requestId: 'mine-1' });
    await refused(as({ token: 'gate_dead' }).whoAmI(), 'INVALID_TOKEN');
    await refused(as({ username: 'admin', password: 'wrong' }).whoAmI(), 'LOGIN_FAILED');
    expect(
      (await refused(as({ token: 'gate_secret\n' }).whoAmI(), 'UNAUTHENTICATED')).message,
    ).not.to.include('gate_secret');
  });

  it('logs in once for many calls, and again when the login is revoked', async () => {
    const { name } = await api.user({ ops: 'user' }, { pw: PASSWORD });
    const client = as({ username: name, password: PASSWORD, scope: { ops: 'reader' } });
    for (let round = 0; round < 2; round++) {
      await api.admin.revokeTokens({ username: name });
      const answers = await Promise.all(
        ['read', 'write', 'read'].map((action) => client.check({ action, owners: ['ops'] })),
      );
      expect(answers.map(({ allowed }) => allowed)).to.deep.equal([true, false, true]);
      expect(await api.admin.listTokens({ username: name })).to.have.length(1);
    }
  });

  it('never asks about itself when the token to check is missing', async () => {
    const client = as(ADMIN);
    for (const subject of [
      { token: undefined },
      { token: null },
      { username: undefined },
      { token: undefined, username: 'admin' },
    ]) {
      expect((await client.check({ action: 'read', ...subject })).allowed).to.equal(false);
      expect(
        (await client.batchCheck({ checks: [{ action: 'read', ...subject }] })).results[0].allowed,
      ).to.equal(false);
    }
    expect((await client.check({ action: 'read' })).allowed).to.equal(true);
  });

  it('updates the fields that are given, false and {} included', async () => {
    const { name } = await api.user({ ops: 'user' }, { verified: true, real_name: 'Kept' });
    const client = as(ADMIN);
    const { user } = await client.updateUser({
      name,
      user: { verified: false, roles: {}, realName: undefined },
    });
    expect(user).to.deep.include({ verified: false, roles: {}, realName: 'Kept' });
    expect((await client.updateUser({ user: { ...user, realName: '' } })).user.realName).to.equal('');
  });

  it('iterates over all pages of a list', async () => {
    await api.admin.batchCreateUsers({ users: Array.from({ length: 7 }, () => newUser()) });
    const seen = [];
    for await (const user of as(ADMIN).each('listUsers', { limit: 3, offset: 1 })) seen.push(user.name);
    expect(seen).to.deep.equal(names(await api.admin.listUsers()).slice(1));
  });
});

describeServer('a client that outlives its token', { 'token-ttl': '3s' }, (api) => {
  it('refreshes it, and no call fails meanwhile', async () => {
    const secrets = [];
    const client = open(api.server.grpc, {
      token: api.admin.secret,
      onRefresh: (secret) => secrets.push(secret),
    });
    for (const end = Date.now() + 3500; Date.now() < end;)
      await Promise.all([client.whoAmI(), client.whoAmI(), setTimeout(2)]);
    expect(secrets.length).to.be.at.least(2);
    await eventually(() => api.as(secrets.at(-1)).whoAmI());
  });
});

describe('a client on a troubled network', () => {
  afterEach(runCleanUps);

  it('retries a safe call, and never a write', async () => {
    const calls = [];
    const failTwice = (name) => (_call, respond) =>
      calls.push(name) < 3 ? respond({ code: status.UNAVAILABLE }) : respond(null, { user: undefined });
    const flaky = new Server();
    flaky.addService(UserServiceService, { getUser: failTwice('get'), deleteUser: failTwice('delete') });
    const port = await new Promise((resolve) =>
      flaky.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
    );
    cleanUp(() => flaky.forceShutdown());
    const client = open(`127.0.0.1:${port}`);
    await refused(client.deleteUser({ name: 'a' }), 'UNAVAILABLE');
    await client.getUser({ name: 'a' });
    expect(calls).to.deep.equal(['delete', 'get', 'get']);
  });

  it('gives up at its deadline, also during a login', async () => {
    const silent = createServer((socket) => socket.resume().on('error', () => undefined)).listen(
      0,
      '127.0.0.1',
    );
    await new Promise((resolve) => silent.once('listening', resolve));
    cleanUp(() => silent.close());
    for (const credentials of [{ token: 't' }, ADMIN]) {
      await refused(
        open(`127.0.0.1:${silent.address().port}`, credentials, { timeoutMs: 600_000 }).whoAmI(
          {},
          { timeoutMs: 100 },
        ),
        'DEADLINE_EXCEEDED',
      );
    }
  });

  it('speaks TLS, logs in by certificate, and trusts no other authority', async () => {
    const authority = await newAuthority();
    const api = await new Api(await startServer(authority.settings), 'REST', {
      ca: authority.cert,
    }).withAdmin();
    const { cert, key } = await issue('service', authority);
    const { name } = await api.user({}, { certificates: [String(cert)] });
    const address = api.server.grpc.replace('127.0.0.1', 'localhost');
    expect(
      (await open(address, { certificate: true }, { tls: { ca: authority.cert, cert, key } }).whoAmI()).user
        .name,
    ).to.equal(name);
    await refused(open(address, ADMIN, { tls: true, retries: 0 }).whoAmI(), 'UNAVAILABLE');
  });
});
