import mongoose from 'mongoose';
import { SIS_WRAP } from '../credentials/passwords/foreign.js';
import { NO_HASH_YET } from '../credentials/passwords/hasher.js';
import { hashSecret, newTokenId } from '../credentials/tokens/secret.js';
import { draftUser, insertUser } from '../directory/users.js';
import { invalid, quote } from '../model/errors.js';
import { isObject, parseJson } from '../model/json-text.js';
import { toLocalGrants } from '../model/maps.js';
import type { Marks, Stamp } from '../model/records.js';
import { mayHold } from '../policy/tokens.js';
import { ALLOWED } from '../policy/verdict.js';
import { ALL } from '../policy/world.js';
import type { Transaction } from '../store/transaction.js';
import type { JsonRecord } from './json-records.js';
import { badEntry, badRecord, type Entry, type Importer, type Outcome } from './source.js';

/** Reads what `mongoexport` writes for SIS's `sis_users` and `sis_tokens`. */

type Document = Record<string, unknown>;

const { EJSON, ObjectId } = mongoose.mongo.BSON;

export function sisEntry(record: JsonRecord, importer: Importer): Entry {
  const { hasher } = importer;
  const { line } = record;
  if ('problem' in record) return badEntry(line, record.problem);
  let document: Document;
  try {
    document = EJSON.deserialize(parseJson(record.text, 'the record') as Document, {
      relaxed: true,
    }) as Document;
  } catch {
    return badEntry(line, 'the record is not valid Extended JSON');
  }
  if (!isObject(document)) return badEntry(line, 'the record is not a SIS user or token');
  if ('username' in document)
    return { line, kind: 'tokens', write: (tx) => writeToken(tx, importer, document) };

  let pw = NO_HASH_YET;
  return {
    line,
    kind: 'users',
    async prepare() {
      if (isDigest(document.pw)) pw = SIS_WRAP + (await hasher.hash(document.pw.toLowerCase()));
    },
    write: (tx) => writeUser(tx, importer, document, pw),
  };
}

async function writeUser(
  tx: Transaction,
  { author, disputedNames }: Importer,
  document: Document,
  pw: string,
): Promise<Outcome> {
  const name = text(document, 'name');
  const identity = hashSecret(
    JSON.stringify(['_id', 'email', 'super_user', 'roles'].map((field) => document[field])),
  );
  // The mark outlives the user, so that a second run brings back nobody who was deleted or renamed since.
  const mark = await tx.imported.get(`sis-user ${name}`);
  if (mark?.digest === identity) return 'unchanged';
  if (mark) {
    disputedNames.add(name);
    throw badRecord(
      `a user ${quote(name)} with another _id, email or roles was imported before. An import changes no user who exists`,
    );
  }
  const roles = document.roles ?? {};
  if (!isObject(roles) || !Object.values(roles).every((role) => typeof role === 'string')) {
    throw invalid('roles', 'must map each group to the name of a role');
  }
  if (Object.hasOwn(roles, ALL)) throw invalid('roles', `names ${ALL}, which here would mean every group`);
  const id = idOf(document);
  const user = await draftUser(tx, author, {
    name,
    email: text(document, 'email'),
    verified: flag(document, 'verified'),
    superUser: flag(document, 'super_user'),
    roles: toLocalGrants(roles as Record<string, string>),
    pw: isDigest(document.pw) ? pw : '',
    ...marksOf(document),
    ...(typeof id === 'string' && { id }),
    ...stampOf(document),
  });
  await insertUser(tx, author, user);
  await tx.imported.insert({ key: `sis-user ${name}`, uid: user.uid, digest: identity });
  if (isDigest(document.pw)) return 'added';
  const cause = document.pw
    ? 'their pw is no SHA-256, so it is not kept'
    : 'they have no pw, as when SIS signs in by LDAP. "gatehouse sources link" ties them to that directory';
  return { added: `${quote(name)} cannot log in with a password until it is reset: ${cause}` };
}

async function writeToken(
  tx: Transaction,
  { author, disputedNames }: Importer,
  document: Document,
): Promise<Outcome> {
  const [secret, username] = [text(document, 'name'), text(document, 'username')];
  if (!/^[\x21-\x7e]{16,512}$/.test(secret))
    throw invalid('name', "must be the token's secret, of 16 characters or more");
  const hash = hashSecret(secret);
  if (await tx.imported.get(`sis-token ${hash}`)) return 'unchanged';
  const expiresAt = timeOf(document.expires);
  if (expiresAt === undefined && (document.expires ?? undefined) !== undefined)
    throw invalid('expires', 'must be a date');
  if (expiresAt !== undefined && expiresAt <= tx.now) return { leftOut: 'it has expired', quietly: true };

  // Only the user who came from SIS gets it, and not another of that name.
  const mark = await tx.imported.get(`sis-user ${username}`);
  if (!mark) {
    const namesake = await tx.userByName(username);
    const hint = namesake
      ? 'The user of that name here was made in another way, and may be someone else'
      : "Import SIS's sis_users first, or with this file";
    throw badRecord(`its user ${quote(username)} has not been imported from SIS. ${hint}`);
  }
  if (disputedNames.has(username))
    throw badRecord(`its user ${quote(username)} is not the one who was imported before`);
  const user = await tx.userByUid(mark.uid);
  if (!user) return { leftOut: `${quote(username)} has been deleted` };
  const kind = expiresAt === undefined ? 'persistent' : 'temporary';
  if (mayHold(user, kind) !== ALLOWED) {
    return {
      leftOut: user.disabled
        ? `${quote(username)} is disabled`
        : `it is a persistent token of the super user ${quote(username)}`,
    };
  }
  if (await tx.tokens.findOne('hash', hash)) throw badRecord('another token has this secret');
  const id = idOf(document);
  await tx.tokens.insert({
    ...{
      id: newTokenId(),
      uid: user.uid,
      kind,
      keyKind: kind === 'temporary' ? '' : kind,
      hashes: [hash],
      desc: text(document, 'desc'),
      createdAt: tx.now,
      ...stampOf(document),
      ...marksOf(document),
      objectId: typeof id === 'string' && /^[0-9a-f]{24}$/.test(id) ? id : '',
      createdBy: author.name,
      serial: tx.counters.nextEventId,
    },
    ...(expiresAt && { expiresAt, notAfter: expiresAt, lifetime: author.settings.tokenTtl }),
  });
  await tx.imported.insert({ key: `sis-token ${hash}`, uid: user.uid });
  return 'added';
}

/** Older versions of SIS keep these at the top level, and newer ones in `_sis`. */
function stampOf(document: Document): Partial<Stamp> {
  const meta = { ...document, ...(isObject(document._sis) && document._sis) };
  const version = document._v ?? document.__v;
  const stamp = {
    createdAt: timeOf(meta._created_at),
    updatedAt: timeOf(meta._updated_at),
    createdBy: text(meta, '_created_by') || undefined,
    updatedBy: text(meta, '_updated_by') || undefined,
    version: typeof version === 'number' && version === version >>> 0 ? version : undefined,
  };
  return Object.fromEntries(Object.entries(stamp).filter(([, value]) => value !== undefined));
}

function marksOf(document: Document): Marks {
  const meta = isObject(document._sis) ? document._sis : {};
  const tags = meta.tags ?? document.sis_tags ?? [];
  if (!Array.isArray(tags)) throw invalid('_sis.tags', 'must be an array');
  return {
    tags: tags as string[],
    locked: flag(meta, 'locked') || flag(document, 'sis_locked'),
    immutable: flag(meta, 'immutable') || flag(document, 'sis_immutable'),
  };
}

const isDigest = (pw: unknown): pw is string => typeof pw === 'string' && /^[0-9a-f]{64}$/i.test(pw);

const idOf = ({ _id }: Document): unknown => (_id instanceof ObjectId ? _id.toHexString() : _id);

function timeOf(value: unknown): number | undefined {
  const ms = value instanceof Date ? value.getTime() : value;
  return typeof ms === 'number' && ms >= 0 && ms < 2.5e14 ? Math.floor(ms) : undefined;
}

function text(document: Document, field: string): string {
  const value = document[field] ?? '';
  if (typeof value !== 'string' || !value.isWellFormed()) throw invalid(field, 'must be a string');
  return value;
}

function flag(document: Document, field: string): boolean {
  const value = document[field] ?? false;
  if (typeof value !== 'boolean') throw invalid(field, 'must be true or false');
  return value;
}
