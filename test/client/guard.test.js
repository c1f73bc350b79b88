import { once } from 'node:events';
import { createServer } from 'node:http';
import { credentials, makeClientConstructor, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { connect, grpcGuard, httpGuard, NOT_FOUND, USERNAME_KEY } from 'gatehouse/client';
import { basic, describeServer, PASSWORD, refused } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { toMetadata } from '../support/grpc.js';
import { request } from '../support/rest.js';

const toBytes = (value) => Buffer.from(JSON.stringify(value));
const method = (name, requestStream = false) => ({
  ...{ path: `/test.Notes/${name}`, requestStream, responseStream: false },
  ...{
    requestSerialize: toBytes,
    responseSerialize: toBytes,
    requestDeserialize: JSON.parse,
    responseDeserialize: JSON.parse,
  },
});
const NOTES = {
  save: method('Save'),
  fixed: method('Fixed'),
  open: method('Open'),
  forgotten: method('Forgotten'),
  upload: method('Upload', true),
};

describeServer('the guards', {}, (api) => {
  const [handled, errors] = [[], []];
  let writer, reader, notes, web, backend;

  before(async () => {
    [writer, reader, backend] = [
      await api.user({ ops: 'user' }),
      await api.user({ ops: 'reader' }),
      await api.user({ ops: 'admin' }),
    ];
    const gatehouse = connect({
      address: api.server.grpc,
      credentials: { token: backend.secret },
      retries: 0,
    });
    const options = {
      onError: (error) => expect.fail(`The logger fails too, at error ${errors.push(error)}.`),
    };
    const byRequest = { action: 'write', owners: async ({ note }) => note.owners };
    const rules = {
      '/test.Notes/Save': byRequest,
      '/test.Notes/Upload': byRequest,
      '/test.Notes/Fixed': { action: 'write', owners: ['ops'] },
      '/test.Notes/Open': 'public',
    };
    const server = new Server({ interceptors: [grpcGuard(gatehouse, rules, options)] });
    const handle = (call, respond) =>
      respond(null, [handled.push(call.getPath()) && call.metadata.get(USERNAME_KEY).join()]);
    server.addService(NOTES, Object.fromEntries(Object.keys(NOTES).map((name) => [name, handle])));
    const port = await new Promise((resolve) =>
      server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
    );
    notes = new (makeClientConstructor(NOTES, 'Notes'))(`127.0.0.1:${port}`, credentials.createInsecure());

    const guard = httpGuard(
      gatehouse,
      { action: 'write', owners: ({ url }) => JSON.parse(decodeURI(url.slice(1))) },
      options,
    );
    const http = createServer((req, res) =>
      guard(req, res, () => res.end(handled.push(req.url) && req.gatehouse.username)),
    ).listen(0, '127.0.0.1');
    await once(http, 'listening');
    web = { url: `http://127.0.0.1:${http.address().port}` };
    cleanUp(() => [notes.close(), server.forceShutdown(), http.close(), gatehouse.close()]);
  });
  beforeEach(() => [handled, errors].forEach((list) => (list.length = 0)));

  const rpc = (name, headers, message = { note: { owners: ['ops'] } }) =>
    new Promise((resolve) => {
      const done = (error, value) => resolve(error ? status[error.code] : value[0]);
      if (name === 'upload') notes.upload(toMetadata(headers), done).end(message);
      else notes[name](message, toMetadata(headers), done);
    });
  async function get(headers, owners = '["ops"]') {
    const answer = await request(web, 'GET', `/${encodeURI(owners)}`, { headers });
    return answer.status === 200 ? answer.text : answer.status;
  }
  const all = async (headers) => [
    await rpc('save', headers),
    await rpc('fixed', headers),
    await get(headers),
  ];

  it('let an allowed caller through, and tell the handler who it is', async () => {
    for (const headers of [
      { 'x-auth-token': writer.secret },
      { authorization: `Bearer ${writer.secret}` },
      basic(writer.token.id, writer.secret),
    ]) {
      expect(await all({ ...headers, [USERNAME_KEY]: 'admin' })).to.deep.equal(Array(3).fill(writer.name));
    }
    expect(await rpc('open', { [USERNAME_KEY]: 'admin' })).to.equal('');
  });

  it("refuse a caller who is denied, or has no live token, and never lend the backend's rights", async () => {
    expect(await all({ 'x-auth-token': reader.secret })).to.deep.equal([
      'PERMISSION_DENIED',
      'PERMISSION_DENIED',
      403,
    ]);
    for (const headers of [
      {},
      { 'x-auth-token': '' },
      { authorization: 'Bearer gate_dead' },
      { authorization: 'Basic Og==' },
      basic(reader.token.id, writer.secret),
    ]) {
      expect(await all(headers)).to.deep.equal(['UNAUTHENTICATED', 'UNAUTHENTICATED', 401]);
    }
    expect(handled).to.deep.equal([]);
  });

  it('refuse a method with no rule, and a stream whose owners are not known at its start', async () => {
    for (const name of ['forgotten', 'upload'])
      expect(await rpc(name, { 'x-auth-token': api.admin.secret })).to.equal('PERMISSION_DENIED');
    expect(handled).to.deep.equal([]);
  });

  it('fail closed when the owners cannot be worked out', async () => {
    const headers = { 'x-auth-token': writer.secret };
    expect([
      await rpc('save', headers, {}),
      await rpc('save', headers, { note: {} }),
      await get(headers, '{'),
      await get(headers, '"ops"'),
    ]).to.deep.equal(['INTERNAL', 'INTERNAL', 500, 500]);
    expect([handled.length, errors.length]).to.deep.equal([0, 4]);
  });

  /** Calls an HTTP guard of its own, and returns the status. */
  function guarded(rule, token, credentials = { token: backend.secret }) {
    const client = connect({ address: api.server.grpc, credentials });
    return new Promise((resolve) => {
      const response = { writeHead: resolve, end() {} };
      httpGuard(client, rule)({ headers: { 'x-auth-token': token } }, response, () => resolve(200));
    }).finally(() => client.close());
  }

  it('look up no owners for a stranger, and tell only the signed-in that an object is not found', async () => {
    let lookUps = 0;
    const rule = { action: 'read', owners: () => (lookUps++, NOT_FOUND) };
    expect([await guarded(rule, 'gate_dead'), lookUps, await guarded(rule, reader.secret)]).to.deep.equal([
      401, 0, 404,
    ]);
  });

  it('can ask only that the caller is signed in', async () => {
    const held = await api.user({}, { pw: PASSWORD, must_change_password: true });
    const tokens = [(await api.user()).secret, 'gate_dead', held.secret];
    expect(await Promise.all(tokens.map((token) => guarded('signed-in', token)))).to.deep.equal([
      200, 401, 403,
    ]);
    await refused(
      reader.check({ signed_in: true, action: 'write', owners: ['ops'] }),
      'INVALID_FIELD',
      'signed_in',
    );
  });

  it('drop no key of a rule', async () => {
    expect(await guarded({ action: 'write', owners: ['ops'], new_owners: ['dev'] }, writer.secret)).to.equal(
      403,
    );
    expect(() => httpGuard({}, { action: 'write', owners: [], newOwner: [] })).to.throw(
      'no field "newOwner"',
    );
  });

  it('log a dead backend token without being asked', async () => {
    const [original, lines] = [console.error, []];
    console.error = (line) => lines.push(line);
    const status = await guarded('signed-in', reader.secret, { token: 'gate_dead' }).finally(
      () => (console.error = original),
    );
    expect([status, lines.length]).to.deep.equal([500, 1]);
    expect(lines[0]).to.include("the backend's own credentials");
  });

  it("fail closed when the backend's own token is dead, and when Gatehouse is down", async () => {
    for (const [breakIt, code, http] of [
      [() => backend.logout(), 'INTERNAL', 500],
      [() => api.server.stop(), 'UNAVAILABLE', 503],
    ]) {
      await breakIt();
      expect(await all({ 'x-auth-token': writer.secret })).to.deep.equal([code, code, http]);
    }
    expect(handled).to.deep.equal([]);
  });
});
