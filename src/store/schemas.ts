import { Schema, type SchemaDefinition, type SchemaTypeOptions } from 'mongoose';
import { isEmail } from '../model/email.js';
import { LIMITS } from '../model/limits.js';
import {
  type Difference,
  type Factor,
  type Grant,
  type HeldGrant,
  LOCAL,
  NOBODY,
  type Quota,
  type Records,
  type Scope,
  type ScopeGrant,
  type TableName,
} from '../model/records.js';

/** The one definition of stored data. Both stores validate every record against it before writing. */

const schema = <T>(fields: SchemaDefinition<T>): Schema<T> =>
  new Schema<T>(fields, { _id: false, id: false, versionKey: false, minimize: false, strict: 'throw' });

const required: [true, string] = [true, 'is required'];
const flag = { type: Boolean, default: false };
const number = { type: Number, default: 0 };
const requiredNumber = { type: Number, required };
const requiredText = { type: String, required };

const atMost = (length: number): [number, string] => [length, `is limited to ${length} characters`];
const text = (length: number): SchemaTypeOptions<string> => ({
  type: String,
  default: '',
  maxlength: atMost(length),
});
const identifier = (pattern: RegExp, rule: string): SchemaTypeOptions<string> => ({
  ...requiredText,
  match: [pattern, rule],
});
const anyText = { type: String, default: '' };

const userName = {
  // Whatever the `username-pattern` setting admits, these characters mean something in a login or a path.
  ...identifier(
    /^(?!\.+$)[^\p{C}\p{Z}:$/<>()]+$/u,
    'must have no spaces, control characters or any of : $ / < > ( )',
  ),
  maxlength: atMost(LIMITS.userNameLength),
};

// JavaScript objects drop a `__proto__` key, which would make such a group vanish from a roles map. URLs drop `..`.
const GROUP_NAME = new RegExp(
  `^(?![$@\\s]|(?:__proto__|\\.\\.?)$)[^\\p{C}\\p{Zl}\\p{Zp}]{1,${LIMITS.groupNameLength}}(?<!\\s)$`,
  'u',
);
const GROUP_NAME_RULE = `must be 1 to ${LIMITS.groupNameLength} printable characters with no leading "$" or "@" and no outer spaces, and not "." or ".."`;
const groupName = identifier(GROUP_NAME, GROUP_NAME_RULE);

const email = {
  ...anyText,
  validate: {
    validator: (value: string) => value === '' || isEmail(value),
    message: 'must look like name@example.com and have at most 254 characters',
  },
};

const stamp = {
  version: number,
  createdAt: requiredNumber,
  createdBy: anyText,
  updatedAt: requiredNumber,
  updatedBy: anyText,
};

const marks = {
  tags: {
    type: [text(256)],
    validate: { validator: (list: string[]) => list.length <= 100, message: 'is limited to 100' },
  },
  locked: flag,
  immutable: flag,
};

const quota = schema<Quota>({
  name: identifier(/^[A-Za-z0-9][\w-]{0,63}$/, 'must be 1 to 64 letters, digits, "_" and "-"'),
  limit: {
    ...requiredNumber,
    validate: {
      validator: (value: number) => Number.isSafeInteger(value) && value >= 0,
      message: 'must be a whole number, 0 or more',
    },
  },
});

const grant = schema<HeldGrant>({
  group: { ...groupName, match: [new RegExp(`^@all$|${GROUP_NAME.source}`, 'u'), GROUP_NAME_RULE] },
  role: requiredText,
  source: { type: String, default: LOCAL },
  expiresAt: number,
});

const scope = schema<Scope>({
  grants: [
    schema<ScopeGrant>({ group: requiredText, role: requiredText, gid: requiredNumber, actions: [String] }),
  ],
});

const groups = schema<Records['groups']>({
  name: groupName,
  gid: requiredNumber,
  parent: anyText,
  desc: text(1024),
  quotas: [quota],
  ...stamp,
});

const roles = schema<Records['roles']>({
  name: identifier(/^[A-Za-z0-9][\w-]{0,63}$/, 'must be 1 to 64 letters, digits, "_" and "-"'),
  actions: {
    type: [
      identifier(
        new RegExp(`^[\\w.:-]{1,${LIMITS.actionLength}}$`),
        `must be 1 to ${LIMITS.actionLength} letters, digits, "_", ".", ":" and "-"`,
      ),
    ],
    validate: { validator: (list: string[]) => list.length > 0, message: 'must name at least one action' },
  },
  desc: text(1024),
});

const factor = schema<Factor>({
  id: requiredText,
  kind: { ...requiredText, match: [/^(totp|passkey)$/, 'must be totp or passkey'] },
  desc: { ...text(256), match: [/^\P{Cc}*$/u, 'must have no control characters'] },
  createdAt: requiredNumber,
  key: { ...requiredText, maxlength: atMost(8192) },
  credentialId: text(1400),
});

const users = schema<Records['users']>({
  name: userName,
  nameKey: anyText,
  id: identifier(/^[0-9a-f]{24}$/, 'must be 24 hexadecimal digits'),
  uid: requiredNumber,
  email,
  emailKey: anyText,
  realName: { ...text(256), match: [/^\P{Cc}*$/u, 'must have no control characters'] },
  verified: flag,
  superUser: flag,
  disabled: flag,
  mustChangePassword: flag,
  pw: { ...text(512), match: [/^\$/, 'must be a password hash'] },
  roles: {
    type: [grant],
    validate: {
      validator: (list: Grant[]) => list.length <= LIMITS.rolesPerUser,
      message: `is limited to ${LIMITS.rolesPerUser} grants`,
    },
  },
  parentGroup: anyText,
  certificates: [identifier(/^[0-9a-f]{64}$/, 'must be a SHA-256 fingerprint')],
  personalDesc: text(1024),
  personalQuotas: [quota],
  managedBySuperUsers: flag,
  keptEmail: anyText,
  choseEmail: flag,
  factors: [factor],
  recoveryCodes: [String],
  source: anyText,
  sourceKey: text(700),
  sourceName: text(256),
  linked: flag,
  disabledBySource: flag,
  ...marks,
  ...stamp,
});

const tokens = schema<Records['tokens']>({
  id: requiredText,
  uid: requiredNumber,
  kind: {
    ...requiredText,
    enum: {
      values: ['temporary', 'persistent', 'access_key'],
      message: 'must be temporary, persistent or access_key',
    },
  },
  hashes: {
    type: [String],
    validate: { validator: (list: string[]) => list.length > 0, message: 'must not be empty' },
  },
  passwords: [String],
  graceUntil: number,
  keyName: {
    ...anyText,
    match: [/^[a-z0-9_-]{1,64}$/, 'must be 1 to 64 lowercase letters, digits, "_" and "-"'],
  },
  desc: text(1024),
  scopes: [scope],
  createdAt: requiredNumber,
  createdBy: anyText,
  address: anyText,
  expiresAt: number,
  lifetime: number,
  notAfter: number,
  lastUsedAt: number,
  parentId: anyText,
  certificate: anyText,
  jwt: flag,
  audience: text(1024),
  way: { type: String, default: '', match: [/^(code|passkey|sso|workload)$/, 'is not known'] },
  source: anyText,
  objectId: anyText,
  version: number,
  updatedAt: number,
  updatedBy: anyText,
  ...marks,
  keyLogin: anyText,
  keyKind: anyText,
  serial: number,
  makerUid: { type: Number, default: NOBODY },
  madeThrough: anyText,
  firstId: anyText,
  ancestors: [String],
  sponsors: [Number],
  graceScopes: [scope],
  graceSponsors: [Number],
});

const cause = {
  actor: anyText,
  actorTokenId: anyText,
  actorTokenMaker: anyText,
  method: anyText,
  address: anyText,
  requestId: anyText,
};

const endings = schema<Records['endings']>({
  id: requiredNumber,
  by: { ...requiredText, match: [/^(group|uid|parentId|ancestor|sponsor)$/, 'is not known'] },
  value: requiredText,
  kinds: { type: String, default: 'all', match: [/^(all|logins|keys)$/, 'is not known'] },
  spare: anyText,
  certificate: anyText,
  dueBy: number,
  expiresAt: number,
  notAfter: number,
  uid: { type: Number, default: NOBODY },
  target: anyText,
  precaution: flag,
  after: anyText,
  ...cause,
});

const events = schema<Records['events']>({
  id: requiredNumber,
  time: requiredNumber,
  action: requiredText,
  target: anyText,
  group: anyText,
  tokenId: anyText,
  ...cause,
  changes: [schema<Difference>({ field: requiredText, before: anyText, after: anyText })],
  about: [Number],
});

const changes = schema<Records['changes']>({
  seq: requiredNumber,
  stamp: anyText,
  follows: anyText,
  everything: flag,
  uids: [Number],
  tokenHashes: [String],
  tokenIds: [String],
  rehomed: flag,
  groups: [groups],
  roles: [roles],
  removedGroups: [String],
  removedRoles: [String],
  endings: [endings],
  removedEndings: [Number],
});

export const SCHEMAS: Record<TableName, Schema> = {
  users,
  groups,
  imported: schema<Records['imported']>({ key: requiredText, uid: number, digest: anyText }),
  retired: schema<Records['retired']>({ name: requiredText }),
  roles,
  tokens,
  endings,
  events,
  notes: schema<Records['notes']>({
    id: requiredText,
    events: [events],
    endedId: anyText,
    endedHash: anyText,
  }),
  changes,
  slots: schema<Records['slots']>({
    key: requiredText,
    stamp: requiredText,
    value: anyText,
    expiresAt: requiredNumber,
  }),
};
