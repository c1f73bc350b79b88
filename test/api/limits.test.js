import { once } from 'node:events';
import http2 from 'node:http2';
import { connect } from 'node:net';
import { expect } from 'chai';
import {
  basic,
  describeBoth,
  describeServer,
  expectLive,
  newUser,
  PASSWORD,
  refused,
} from '../support/api.js';
import { useFullCostHashes } from '../support/hashes.js';
import { eventually } from '../support/process.js';
import { request } from '../support/rest.js';

const MIB = 1024 * 1024;
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const roles = (count) => Object.fromEntries(many(count, (i) => [`g${i}`, 'user']));

describeBoth('limits', {}, (api) => {
  it('admit a request at each limit', async () => {
    const user = await api.user(roles(1000), { name: 'n'.repeat(64), pw: 'p'.repeat(1024) });
    const owners = Object.keys(roles(100));
    const { results } = await user.batchCheck({
      checks: many(1000, () => ({ action: 'write', owners, new_owners: owners })),
    });
    expect(results.filter(({ allowed }) => allowed)).to.have.length(1000);
    expect((await api.admin.batchCreateUsers({ users: many(1000, () => newUser()) })).success).to.have.length(
      1000,
    );
    await refused(
      api.admin.setMember({ group: await api.group(), username: user.name, role: 'user' }),
      'INVALID_FIELD',
      '1000',
    );
  });

  it('refuse one past each, by naming it', async () => {
    const { admin } = api;
    const check = { action: 'read', owners: ['a'] };
    const nested = (depth) => (depth ? `{"$and":[${nested(depth - 1)}]}` : '{"name":"a"}');
    for (const [call, text] of [
      [
        () => admin.batchCreateUsers({ users: many(1001, () => newUser({ pw: PASSWORD })) }),
        'users is limited to 1000',
      ],
      [
        () => admin.batchUpdateUsers({ updates: many(1001, () => ({ name: 'a' })) }),
        'updates is limited to 1000',
      ],
      [() => admin.batchDeleteUsers({ q: '{"super_user":false}' }), 'limit of 1000'],
      [() => admin.batchCheck({ checks: many(1001, () => check) }), 'checks is limited to 1000'],
      [() => admin.check({ ...check, owners: many(101, String) }), 'owners is limited to 100'],
      [
        () => admin.batchCheck({ checks: [{ ...check, new_owners: many(101, String) }] }),
        'new_owners is limited to 100',
      ],
      [() => admin.check({ ...check, action: 'a'.repeat(129) }), 'action is limited to 128'],
      [() => admin.check({ ...check, owners: ['a'.repeat(1000)] }), 'limited to 128'],
      [() => admin.createUser({ user: newUser({ roles: roles(1001) }) }), 'roles is limited to 1000'],
      [() => api.login('admin', 'p'.repeat(1025)), 'password is limited to 1024'],
      [() => admin.listUsers({ q: nested(16) }), 'limit of 32'],
      [
        () => admin.listUsers({ q: JSON.stringify({ $or: many(101, (uid) => ({ uid })) }) }),
        '100 conditions',
      ],
    ]) {
      await refused(call(), 'LIMIT_EXCEEDED', text);
    }
  });

  it('refuse a request of more than 4 MiB', async () => {
    const send = (bytes) => api.admin.check({ action: 'read', token: 'x'.repeat(bytes) });
    expect((await send(4 * MIB - 100)).allowed).to.equal(false);
    const failure = await send(4 * MIB).catch((error) => error);
    expect(failure.status).to.equal('RESOURCE_EXHAUSTED');
    expect(failure.message).to.include('4194304');
  });
});

describeBoth('overload', { 'max-calls': 4 }, (api) => {
  useFullCostHashes();

  it('sheds the calls past the limit, and passes', async () => {
    const results = await Promise.allSettled(
      many(40, () => api.admin.createUser({ user: newUser({ pw: PASSWORD }) })),
    );
    const shed = results.flatMap(({ reason }) => reason ?? []);
    expect(shed.length).to.be.within(1, 37);
    for (const failure of shed) expect(failure).to.include({ reason: 'OVERLOADED', retryAfter: '1' });
    expect((await api.admin.listUsers()).total).to.equal(41 - shed.length);
  });

  it('keeps a place for others while one caller takes all that it can', async () => {
    const other = await api.user();
    await other.whoAmI();
    const slow = () => api.admin.batchCreateUsers({ users: many(10, () => newUser({ pw: PASSWORD })) });
    const flood = many(8, slow);
    await refused(Promise.all(flood), 'OVERLOADED');
    expect((await other.whoAmI().finally(() => Promise.allSettled(flood))).user.name).to.equal(other.name);
  });
});

/** A raw connection that sends `text`, and what it has received once the server closes it. */
function rawConnection(address, text) {
  const [host, port] = address.replace('http://', '').split(':');
  const socket = connect(Number(port), host).on('error', () => undefined);
  let received = '';
  socket.on('data', (chunk) => (received += chunk)).write(text);
  return { socket, closed: new Promise((resolve) => socket.on('close', () => resolve(received))) };
}

const postHead = (more) => `POST /api/v1.1/check HTTP/1.1\r\nhost: x\r\n${more}\r\n\r\n`;

describeServer('slow and idle connections', { 'request-timeout': '500ms', 'idle-timeout': '1s' }, (api) => {
  it('are closed on the REST port', async () => {
    const texts = [
      '',
      'GET /healthz HTT',
      `${postHead('content-length: 10')}{`,
      'GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n',
    ];
    const [, head, body, idle] = await Promise.all(
      texts.map((text) => rawConnection(api.server.url, text).closed),
    );
    for (const answer of [head, body]) expect(answer).to.match(/^HTTP\/1.1 408 .*REQUEST_TIMEOUT/s);
    expect(idle).to.match(/^HTTP\/1.1 200 /);
  });

  it('are closed on the gRPC port', async () => {
    const silent = rawConnection(api.server.grpc, '');
    const session = http2.connect(`http://${api.server.grpc}`);
    const stream = session.request({
      ':method': 'POST',
      ':path': '/gatehouse.v1.AccessService/Check',
      'content-type': 'application/grpc',
    });
    stream.write(Buffer.from([0, 0, 0, 0, 9, 1]));
    expect((await once(stream, 'response'))[0]).to.include({ 'gatehouse-reason': 'REQUEST_TIMEOUT' });
    stream.close();
    await Promise.all([once(session, 'goaway'), silent.closed]);
    session.destroy();
  });

  it('do not include a call that is still running', async () => {
    expect(
      (await api.admin.batchCreateUsers({ users: many(50, () => newUser({ pw: PASSWORD })) })).errors,
    ).to.deep.equal([]);
  });
});

describeServer('large REST requests', {}, (api) => {
  const post = (body, headers) =>
    request(api.server, 'POST', '/api/v1.1/check', {
      body,
      headers: { 'x-auth-token': api.admin.secret, ...headers },
    });

  it('are refused by their length alone, or once their chunks add up', async () => {
    const chunked = postHead('transfer-encoding: chunked') + `100000\r\n${' '.repeat(MIB)}\r\n`.repeat(5);
    for (const text of [postHead('content-length: 5000000'), chunked]) {
      const { socket } = rawConnection(api.server.url, text);
      expect(String(await once(socket, 'data'))).to.match(/^HTTP\/1.1 413 /);
      socket.destroy();
    }
  });

  it('are refused when nested too deep, even in a field that is ignored', async () => {
    const nested = (depth) => `{"action":"read","x":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`;
    expect([(await post(nested(32))).status, (await post(nested(33))).json.reason]).to.deep.equal([
      200,
      'LIMIT_EXCEEDED',
    ]);
  });

  it('give their share of the budget back when the client leaves while their answer is queued', async () => {
    const user = await api.user({}, { pw: PASSWORD });
    const login = `POST /api/v1.1/login HTTP/1.1\r\nhost: x\r\nauthorization: ${basic(user.name, PASSWORD).authorization}\r\n\r\n`;
    const large = `${' '.repeat(3 * MIB)}{"action":"read"}`;
    for (let i = 0; i < 50; i++) {
      const { socket, closed } = rawConnection(
        api.server.url,
        login + postHead(`content-length: ${large.length}`) + large,
      );
      socket.end();
      await closed;
    }
    await eventually(async () => expect((await post(large)).status).to.equal(200));
  });

  it('share a budget, which comes back when they end, and small ones go on', async () => {
    const large = `${' '.repeat(3 * MIB)}{"action":"read"}`;
    const stalled = many(34, () =>
      rawConnection(api.server.url, postHead(`content-length: ${4 * MIB}`) + ' '.repeat(4 * MIB - 1)),
    );
    expect(String(await Promise.race(stalled.map(({ socket }) => once(socket, 'data'))))).to.include(
      'OVERLOADED',
    );
    await expectLive(api.admin);
    for (const { socket } of stalled) socket.destroy();
    await eventually(async () => expect((await post(large)).status).to.equal(200));
    for (let i = 0; i < 50; i++) expect((await post(large)).status).to.equal(200);
  });
});
