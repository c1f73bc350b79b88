/** `gatehouse/client`. Nothing in this folder imports the server. */
export { type Client, connect } from './client.js';
export { GatehouseError } from './error.js';
export { type AllowedGroups, type FilterOptions, mongoFilter, sqlFilter } from './filters.js';
export type * from './generated.js';
export { grpcGuard, type GuardedRequest, httpGuard, USERNAME_KEY } from './guard.js';
export type { CanOptions, LocalSubject } from './local/subject.js';
export type { CallOptions, ClientOptions, LocalOptions } from './options.js';
export { type GuardOptions, NOT_FOUND, type Rule } from './rule.js';
export type { Credentials } from './session.js';
