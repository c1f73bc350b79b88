/** `gatehouse/client`. Nothing in this folder imports the server. */
export { type CallOptions, type Client, type ClientOptions, connect } from './client.js';
export { GatehouseError } from './error.js';
export type * from './generated.js';
export { grpcGuard, type GuardedRequest, httpGuard, USERNAME_KEY } from './guard.js';
export { type GuardOptions, NOT_FOUND, type Rule } from './rule.js';
export type { Credentials } from './session.js';
