/**
 * The shapes of stored data; `schemas.ts` gives their rules and defaults. Times are epoch milliseconds.
 * Maps are lists of pairs, since a group's name need not be a safe key for an object or for MongoDB.
 * Records are shared through the cache, so none is ever changed in place.
 */

export interface Grant {
  group: string;
  role: string;
}

export interface Quota {
  name: string;
  limit: number;
}

export interface Stamp {
  version: number;
  createdAt: number;
  createdBy: string;
  updatedAt: number;
  updatedBy: string;
}

export interface User extends Stamp {
  name: string;
  /** The name and the email in lower case, for login. */
  nameKey: string;
  emailKey: string;
  id: string;
  uid: number;
  email: string;
  realName: string;
  verified: boolean;
  superUser: boolean;
  disabled: boolean;
  mustChangePassword: boolean;
  /** A password hash, or empty for a service account. */
  pw: string;
  roles: Grant[];
  parentGroup: string;
  certificates: string[];
  personalDesc: string;
  personalQuotas: Quota[];
}

export interface Group extends Stamp {
  name: string;
  gid: number;
  parent: string;
  desc: string;
  quotas: Quota[];
}

export interface RetiredName {
  name: string;
}

/** Remembers something that an import has brought in, so that a second run does not bring it back. */
export interface ImportMark {
  key: string;
  /** The user whom it became or belongs to, if any. */
  uid: number;
  /** A hash of what was imported, to tell another record of the same name. */
  digest: string;
}

export interface Role {
  name: string;
  actions: string[];
  desc: string;
}

/**
 * It fixes the gid and the role's actions as they were when the scope was made, so that neither a new
 * group of the same name nor an action added to the role can widen it.
 */
export interface ScopeGrant extends Grant {
  gid: number;
  actions: string[];
}

export interface Scope {
  grants: ScopeGrant[];
}

export type TokenKind = 'temporary' | 'persistent' | 'access_key';

export interface Token {
  id: string;
  uid: number;
  kind: TokenKind;
  /** The SHA-256 of the secret, then that of the secret before it, which works until `graceUntil`. */
  hashes: string[];
  /** Likewise the password hashes of an access key. */
  passwords: string[];
  graceUntil: number;
  keyName: string;
  desc: string;
  /** Every one must allow an action. The last is the token's own; those before it were inherited. */
  scopes: Scope[];
  createdAt: number;
  createdBy: string;
  address: string;
  /** 0 for never. */
  expiresAt: number;
  /** For a temporary token: how long a refresh makes it last, and the time that none takes it past. */
  lifetime: number;
  notAfter: number;
  lastUsedAt: number;
  /** The key or the certificate that it was derived from, and ends with. */
  parentId: string;
  certificate: string;
  jwt: boolean;
}

export interface Difference {
  field: string;
  before: string;
  after: string;
}

export interface AuditEvent {
  id: number;
  time: number;
  action: string;
  actor: string;
  target: string;
  group: string;
  tokenId: string;
  method: string;
  address: string;
  requestId: string;
  changes: Difference[];
  /** The uids and gids that it is about. Unlike names they are never reused, and the two never overlap. */
  about: number[];
}

/** An entry of the change log: what every instance must do to its cache. */
export interface Change {
  seq: number;
  /** Too much changed to list, so everything is read anew. */
  everything: boolean;
  uids: number[];
  tokenHashes: string[];
  groups: Group[];
  roles: Role[];
  removedGroups: string[];
  removedRoles: string[];
}

export interface Records {
  users: User;
  groups: Group;
  retired: RetiredName;
  imported: ImportMark;
  roles: Role;
  tokens: Token;
  events: AuditEvent;
  changes: Change;
}

export type TableName = keyof Records;

export interface Counters {
  nextUid: number;
  /** The lowest and the next gid; 0 until the first group is made. */
  firstGid: number;
  nextGid: number;
  nextEventId: number;
}

/** The one record that every change rewrites. */
export interface Head {
  format: number;
  seq: number;
  counters: Counters;
  sizes: Partial<Record<TableName, number>>;
}
