import { expect } from 'chai';
import { runCleanUps } from './cleanup.js';
import { grpcTransport } from './grpc.js';
import { ADMIN_PASSWORD, spawnServer } from './process.js';
import { restTransport } from './rest.js';
import { ROUTES } from './routes.js';
import { startServer } from './server.js';

export const TRANSPORTS = { gRPC: grpcTransport, REST: restTransport };
export const PASSWORD = 'a good long password';

let count = 0;
export const unique = (prefix) => `${prefix}${++count}`;

export const basic = (name, password) => ({
  authorization: `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`,
});

/** A server as one transport reaches it, with short ways to set a scene. */
export class Api {
  constructor(server, transport = 'REST', options = undefined) {
    this.server = server;
    this.transport = transport;
    this.send = TRANSPORTS[transport](server, options);
    this.anonymous = this.as({});
  }

  /** An object with one method for each RPC. The credential is a token's secret, or headers. */
  as(credential) {
    const headers = typeof credential === 'string' ? { 'x-auth-token': credential } : credential;
    const client = { secret: credential };
    for (const name of Object.keys(ROUTES))
      client[name] = (request = {}) => this.send(name, request, headers);
    client.may = async (action, ...owners) => (await client.check({ action, owners })).allowed;
    return client;
  }

  async login(username, password = PASSWORD, more = {}) {
    return this.holding(await this.anonymous.login({ username, password, ...more }));
  }

  async withAdmin() {
    this.admin = await this.login('admin', ADMIN_PASSWORD);
    return this;
  }

  /** A client for a token as it was just created. */
  holding(token) {
    return Object.assign(this.as(token.name), { token, name: token.username });
  }

  /** Creates a user, and returns a client with a persistent token of theirs, or a login if they have a password. */
  async user(roles = {}, fields = {}) {
    const name = fields.name ?? unique('user');
    const pw = fields.super_user ? PASSWORD : undefined;
    const record = await this.admin.createUser({
      user: { name, email: `${name}@example.com`, roles, pw, ...fields },
    });
    const password = fields.pw ?? pw;
    const client = password ? await this.login(name, password) : await this.tokenFor(name);
    return Object.assign(client, { record });
  }

  async tokenFor(username, token = {}, by = this.admin) {
    return this.holding(await by.createToken({ username, token }));
  }

  /** Creates a group and returns its name. */
  async group(parent = '', fields = {}) {
    return (await this.admin.createGroup({ group: { name: unique('group'), parent, ...fields } })).name;
  }

  async role(...actions) {
    return (await this.admin.createRole({ role: { name: unique('role'), actions } })).name;
  }
}

export const startApi = async (settings, transport) =>
  new Api(await startServer(settings), transport).withAdmin();

export const spawnApi = async (settings, transport) =>
  new Api(await spawnServer(settings), transport).withAdmin();

/** A suite with a server of its own. `body` gets an object that is an Api once the suite has begun. */
export function describeServer(title, settings, body, transport = 'REST') {
  describe(title, () => {
    const api = Object.create(Api.prototype);
    before(async () => {
      Object.assign(
        api,
        await startApi(typeof settings === 'function' ? await settings() : settings, transport),
      );
    });
    after(runCleanUps);
    body(api);
  });
}

/** The same suite over gRPC and over REST. A run on another store may name one of them. */
export function describeBoth(title, settings, body) {
  for (const transport of process.env.TEST_TRANSPORT?.split(',') ?? Object.keys(TRANSPORTS))
    describeServer(`${title} (${transport})`, settings, body, transport);
}

/** Asserts that a call fails for this reason, with a message that has `text`. Returns the failure. */
export async function refused(call, reason, text = '') {
  const failure = await call.then(
    (value) => expect.fail(`Expected ${reason}, but got ${JSON.stringify(value)}`),
    (error) => error,
  );
  expect(failure.reason, failure.message).to.equal(reason);
  expect(failure.message).to.include(text);
  return failure;
}

export async function expectDead(...clients) {
  for (const client of clients) await refused(client.whoAmI(), 'INVALID_TOKEN');
}

export async function expectLive(...clients) {
  for (const client of clients) expect((await client.whoAmI()).user.name).to.be.a('string');
}

export const names = (items) => items.map(({ name }) => name);

export const newUser = (fields = {}) => ({ name: unique('user'), email: 'someone@example.com', ...fields });
