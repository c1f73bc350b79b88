/**
 * The shapes of stored data; `schemas.ts` gives their rules and defaults. Times are epoch milliseconds.
 * Maps are lists of pairs, since a group's name need not be a safe key for an object or for MongoDB.
 * Records are shared through the cache, so none is ever changed in place.
 */

export interface Grant {
  group: string;
  role: string;
}

/** The source of the grants that are made here, and not by a directory or an identity provider. */
export const LOCAL = 'local';

export interface HeldGrant extends Grant {
  source: string;
  /** 0 for never. */
  expiresAt: number;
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

/** SIS's marks on a user or a token. Neither flag stops a revocation or a disabling. */
export interface Marks {
  tags: string[];
  /** It cannot be deleted. */
  locked: boolean;
  /** It cannot be changed until this is cleared. */
  immutable: boolean;
}

/** An authenticator app or a passkey. */
export interface Factor {
  id: string;
  kind: 'totp' | 'passkey';
  desc: string;
  createdAt: number;
  /** For an app its secret, encrypted. For a passkey its public key. */
  key: string;
  /** The id by which a browser knows a passkey. */
  credentialId: string;
}

export interface User extends Stamp, Marks {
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
  /** Sorted. There may be several in a group, and some that have expired. */
  roles: HeldGrant[];
  parentGroup: string;
  certificates: string[];
  personalDesc: string;
  personalQuotas: Quota[];
  /** Their first role came from someone who did not manage them, so only super users do. */
  managedBySuperUsers: boolean;
  /** The email key, if they had it alone when another user took it too. They go on logging in by it. */
  keptEmail: string;
  /** They set their email themselves, so it keeps nobody from an outside source out. */
  choseEmail: boolean;
  factors: Factor[];
  /** The SHA-256 of each unused recovery code. */
  recoveryCodes: string[];
  /** The outside source that they sign in through, if any. */
  source: string;
  /** The source's name, a space, and its stable id for the person. */
  sourceKey: string;
  /** What the source last called them. */
  sourceName: string;
  /** A super user tied the account to the source, which may therefore sign in a super user. */
  linked: boolean;
  /** The source disabled them, and so may enable them again. */
  disabledBySource: boolean;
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

/** How a login was proved, if not by a password, key or certificate alone. */
export type LoginWay = '' | 'code' | 'passkey' | 'sso' | 'workload';

export interface Token extends Marks {
  id: string;
  /** Its `_id`, if it was imported with one. */
  objectId: string;
  /** These are 0 and empty until it is changed. */
  version: number;
  updatedAt: number;
  updatedBy: string;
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
  audience: string;
  way: LoginWay;
  /** The outside source that vouched for the login. */
  source: string;
  /** For an access key, `uid$keyName`. */
  keyLogin: string;
  /** Its kind unless that is `temporary`, so that an index has the keys alone. */
  keyKind: string;
  /** The count of audit events when it was made or last rotated, which tells whether an ending came after it. */
  serial: number;
  /** Who made it, or `NOBODY`, and through which token. */
  makerUid: number;
  madeThrough: string;
  /** After a refresh, the id that the login began with. Its descendants know it by that one. */
  firstId: string;
  /** The tokens through which it was made or rotated, and theirs. */
  ancestors: string[];
  /** The uids of the managers who made or rotated it or an ancestor for someone else, and so may know its secret. */
  sponsors: number[];
  /** The scopes and sponsors of the secret before a rotation. */
  graceScopes: Scope[];
  graceSponsors: number[];
}

/** In place of a uid: the operator, or a user who is not known. */
export const NOBODY = -1;

/** Some tokens, all of which have `value` in the index `by`. */
export interface TokenChoice {
  by: 'uid' | 'parentId' | 'ancestor' | 'sponsor';
  value: string;
  /** `keys` includes the logins that were derived from them. */
  kinds: 'all' | 'logins' | 'keys';
  /** If set: all but this token; only logins by this certificate; only those that no refresh takes past this time. */
  spare: string;
  certificate: string;
  dueBy: number;
  /** With these the tokens are cut short, and not ended at once. */
  expiresAt: number;
  notAfter: number;
}

/** Who did something, as the audit trail has it. */
export interface Agent {
  actor: string;
  actorTokenId: string;
  actorTokenMaker: string;
}

/**
 * A change that is too large for one commit: the deletion of the group `value`, or the end of some tokens. It holds
 * from its own commit on, since every cache has all endings. It is removed once the records have been tidied to match.
 */
export interface Ending extends Omit<TokenChoice, 'by'>, Agent {
  /** Tokens with a higher `serial` came later, and are left alone. */
  id: number;
  by: TokenChoice['by'] | 'group';
  /** The user whose tokens they are or who made them. The user may be gone before they are. */
  uid: number;
  target: string;
  /** The stored tokens have been dealt with. It is there for logins that were under way, and took no turn. */
  precaution: boolean;
  /** The last token that tidying has looked at. */
  after: string;
  method: string;
  address: string;
  requestId: string;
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
  /** Events of format 1 lack these two. */
  actorTokenId?: string;
  actorTokenMaker?: string;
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

/** What a write that took no turn leaves for a later turn, which numbers its events and logs what it ended. */
export interface Note {
  /** Sorts by time. */
  id: string;
  events: AuditEvent[];
  /** The login that a refresh has replaced, if any. */
  endedId: string;
  endedHash: string;
}

export type Ended = Pick<Note, 'endedId' | 'endedHash'>;

/** An entry of the change log: what every instance must do to its cache. */
export interface Change {
  seq: number;
  /** A random name for the state that it leads to, and that of the one before. A restored store reuses numbers, but not these. */
  stamp: string;
  follows: string;
  /** Too much changed to list, so everything is read anew. */
  everything: boolean;
  uids: number[];
  tokenHashes: string[];
  tokenIds: string[];
  /** A personal group came under a group, or left one. */
  rehomed: boolean;
  groups: Group[];
  roles: Role[];
  removedGroups: string[];
  removedRoles: string[];
  endings: Ending[];
  removedEndings: number[];
}

/** A short-lived value that instances share, such as a count of wrong passwords. No cache, log or export has it. */
export interface Slot {
  key: string;
  /** A random name for this version. */
  stamp: string;
  /** JSON. */
  value: string;
  expiresAt: number;
}

export interface Records {
  users: User;
  groups: Group;
  retired: RetiredName;
  imported: ImportMark;
  roles: Role;
  tokens: Token;
  endings: Ending;
  events: AuditEvent;
  notes: Note;
  changes: Change;
  slots: Slot;
}

export type TableName = keyof Records;

export interface Counters {
  nextUid: number;
  /** The lowest and the next gid; 0 until the first group is made. */
  firstGid: number;
  nextGid: number;
  nextEventId: number;
}

/** Names a state of the store. */
export type Position = Pick<Head, 'seq' | 'stamp'>;

/** The one record that every change rewrites. */
export interface Head {
  format: number;
  seq: number;
  /** The stamp of the last change, and the entries of the log that are not yet in its table. Format 1 has neither. */
  stamp?: string;
  recent?: Change[];
  counters: Counters;
  sizes: Partial<Record<TableName, number>>;
  /** While records of an earlier format remain: the table that is being upgraded, and the last key that is done. */
  upgrading?: { table: TableName; after: string } | null;
}
