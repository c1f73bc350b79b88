// What the load generator sends to each server, and the answers that it must get.
import { v1 } from '@authzed/authzed-node';
import { fromJson, toBinary } from '@bufbuild/protobuf';
import { CheckResourcesRequestSchema } from '@cerbos/api/cerbos/request/v1/request_pb';
import { BatchCheckRequest, BatchCheckResponse, CheckRequest } from '../dist/gen/gatehouse/v1/access.js';
import { LoginRequest } from '../dist/gen/gatehouse/v1/login.js';
import { BACKEND, PASSWORD, secretOf } from './data.js';

const base64 = (value) => Buffer.from(value).toString('base64');
const call = (body, prefix, contains = '') => ({
  body: base64(body),
  prefix: base64(prefix),
  contains: base64(contains),
});
const encode = (type, fields) => type.encode(type.create(fields)).finish();
const question = ({ token, owners }) => ({ token, action: 'write', owners });
const grpc = (server, method, calls) => ({
  server,
  protocol: 'grpc',
  address: server.grpc,
  path: method,
  tokenHeader: 'x-auth-token',
  token: BACKEND,
  calls,
});
const rest = (server, path, calls) => ({
  server,
  protocol: 'rest',
  address: server.rest,
  path,
  token: BACKEND,
  calls,
});

const CHECK = '/gatehouse.v1.AccessService/Check';

/** The start of a CheckResponse: `allowed`, which protobuf leaves out when false, and `username`. */
const answerStart = ({ allowed, username }) =>
  `${allowed ? '\x08\x01' : ''}\x12${String.fromCharCode(username.length)}${username}`;

export const grpcChecks = (server, checks) =>
  grpc(
    server,
    CHECK,
    checks.map((check) => call(encode(CheckRequest, question(check)), answerStart(check))),
  );

export const ENVOY_CHECK = '/envoy.service.auth.v3.Authorization/Check';

/** An answer begins with its status, OK or PERMISSION_DENIED, and names the user either way. */
export const envoyChecks = (server, checks, bodyOf) => ({
  ...grpc(
    server,
    ENVOY_CHECK,
    checks.map((check) => call(bodyOf(check), check.allowed ? '\n\0\x1a' : '\n\x02\x08\x07', check.username)),
  ),
  tokenHeader: 'x-envoy-internal',
  token: 'true',
});

export const ceilingChecks = (server, checks) =>
  grpcChecks(
    server,
    checks.map((check) => ({ ...check, allowed: true, username: 'user1' })),
  );

export const restChecks = (server, checks) =>
  rest(
    server,
    '/api/v1.1/check',
    checks.map((check) =>
      call(JSON.stringify(question(check)), `{"allowed":${check.allowed},"username":"${check.username}"`),
    ),
  );

/** Each batch is asked once over REST and held against the data set, and must then be answered to the byte. */
export async function batchChecks(server, checks, size) {
  const calls = [];
  for (let start = 0; start < checks.length; start += size) {
    const batch = checks.slice(start, start + size);
    const { results } = await server.api('POST', '/check:batch', { checks: batch.map(question) });
    if (
      !batch.every(
        ({ allowed, username }, i) => results[i].allowed === allowed && results[i].username === username,
      )
    )
      throw new Error('A batch is wrong.');
    calls.push(
      call(
        encode(BatchCheckRequest, { checks: batch.map(question) }),
        encode(BatchCheckResponse, { results }),
      ),
    );
  }
  return grpc(server, '/gatehouse.v1.AccessService/BatchCheck', calls);
}

export function inventedChecks(server) {
  const unique = 'y'.repeat(32);
  return {
    ...grpc(server, CHECK, [
      call(encode(CheckRequest, question({ token: secretOf(unique), owners: ['g1'] })), '\x1a', 'unknown'),
    ]),
    unique,
  };
}

export function logins(server) {
  const login = (i) =>
    call(encode(LoginRequest, { username: `user${5000 + i}`, password: PASSWORD }), '', 'gate_');
  return grpc(
    server,
    '/gatehouse.v1.LoginService/Login',
    Array.from({ length: 1000 }, (_, i) => login(i)),
  );
}

/** Cerbos is told who the user is and in which groups they may write, so it has only the last step left. */
const cerbosRequest = ({ username, writable, owners }) => ({
  principal: { id: username, roles: ['user'], attr: { groups: writable } },
  resources: [{ actions: ['write'], resource: { kind: 'object', id: '1', attr: { owners } } }],
});

export function cerbosGrpcChecks(server, checks) {
  const body = (check) =>
    toBinary(CheckResourcesRequestSchema, fromJson(CheckResourcesRequestSchema, cerbosRequest(check)));
  const effect = ({ allowed }) => `write\x10${allowed ? '\x01' : '\x02'}`;
  return grpc(
    server,
    '/cerbos.svc.v1.CerbosService/CheckResources',
    checks.map((check) => call(body(check), '', effect(check))),
  );
}

export const cerbosRestChecks = (server, checks) =>
  rest(
    server,
    '/api/check/resources',
    checks.map((check) =>
      call(JSON.stringify(cerbosRequest(check)), '', check.allowed ? 'EFFECT_ALLOW' : 'EFFECT_DENY'),
    ),
  );

/** SpiceDB has each check's object stored, with its owners. It may answer from its cache, as it does by default. */
export function spiceDbChecks(server, checks) {
  const body = ({ token, username }) =>
    v1.CheckPermissionRequest.toBinary(
      v1.CheckPermissionRequest.create({
        resource: { objectType: 'object', objectId: token },
        permission: 'write',
        subject: { object: { objectType: 'user', objectId: username } },
      }),
    );
  const calls = checks.map((check) => call(body(check), '', `\x10${check.allowed ? '\x02' : '\x01'}`));
  return {
    ...grpc(server, '/authzed.api.v1.PermissionsService/CheckPermission', calls),
    tokenHeader: 'authorization',
    token: `Bearer ${server.key}`,
  };
}
