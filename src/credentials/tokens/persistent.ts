import { isDeepStrictEqual } from 'node:util';
import { cutDerived, endToken } from '../../directory/revoke.js';
import { invalid, quote, ServiceError } from '../../model/errors.js';
import { OPERATOR } from '../../model/origin.js';
import { type Marks, NOBODY, type Token, type User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { marksIn, updated } from '../../model/stamp.js';
import { toRoleMap } from '../../policy/grants.js';
import { mayChangeMarkedToken } from '../../policy/marks.js';
import {
  inheritedScopes,
  isExpired,
  mayHold,
  mayReceiveSecret,
  maySetExpiry,
  outlasts,
  shownScope,
} from '../../policy/tokens.js';
import type { Overview } from '../../policy/tree.js';
import { mayKnowSecretUntil } from '../../policy/users.js';
import { assertAllowed } from '../../policy/verdict.js';
import type { Transaction } from '../../store/transaction.js';
import { keyBehind, lineageFrom, type Maker } from './lineage.js';
import { assertRoomForKey } from './room.js';
import { combine, narrow } from './scopes.js';
import { hashSecret, newSecret, newTokenId } from './secret.js';

/** Makes, edits and rotates persistent tokens and access keys. The caller may manage the owner's tokens. */

/** What a caller chooses of a token. */
export interface TokenFields {
  desc: string;
  scope: Record<string, string>;
  expireTime: Date | undefined;
  keyName: string;
  sis?: Partial<Marks>;
}

export interface NewToken extends TokenFields {
  /** The secret of a persistent token, or the password hash of an access key. */
  secret: string;
  address: string;
}

export interface Owned {
  owner: User;
  token: Token;
}

export type KeySettings = Pick<Settings, 'strict' | 'maxKeyAge' | 'maxTokens'>;

export async function createToken(
  tx: Transaction,
  settings: KeySettings,
  maker: Maker,
  owner: User,
  fields: NewToken,
): Promise<Token> {
  const { keyName, secret } = fields;
  const kind = keyName ? 'access_key' : 'persistent';
  const key = await keyBehind(tx, maker.token);
  assertAllowed(mayHold(owner, kind));
  if (maker.token) assertAllowed(mayReceiveSecret(maker.token, key, settings.strict));
  if (keyName) {
    const namesake = await findAccessKey(tx, tx.world, owner, keyName);
    if (namesake && !isExpired(namesake, tx.now)) {
      throw new ServiceError(
        'NAME_TAKEN',
        `key_name ${quote(keyName)} is taken by another of this user's keys.`,
      );
    }
    if (namesake) await endToken(tx, namesake);
  }
  await assertRoomForKey(tx, owner, settings.maxTokens);
  const expiresAt = earliest(
    futureTime(tx, fields.expireTime),
    key?.expiresAt ?? 0,
    settings.maxKeyAge && tx.now + settings.maxKeyAge,
  );
  if (maker.token) assertAllowed(mayKnowSecretUntil(tx.world, maker, owner, expiresAt));
  const inherited = { user: owner, scopes: inheritedScopes(tx.world, maker, owner) };
  return tx.tokens.insert({
    id: newTokenId(),
    uid: owner.uid,
    kind,
    // An access key is no bearer token, so the secret behind its hash is thrown away.
    hashes: [hashSecret(keyName ? newSecret() : secret)],
    passwords: keyName ? [secret] : [],
    keyName,
    keyLogin: keyName && `${owner.uid}$${keyName}`,
    keyKind: kind,
    desc: fields.desc,
    ...marksIn(fields.sis),
    scopes: await narrow(tx, inherited, fields.scope),
    expiresAt,
    serial: tx.counters.nextEventId,
    createdAt: tx.now,
    createdBy: nameOf(maker),
    makerUid: maker.token ? maker.user.uid : NOBODY,
    madeThrough: maker.token?.id,
    ...(await lineageFrom(tx, maker, owner)),
    address: fields.address,
  });
}

export async function findAccessKey(
  { tokens }: { tokens: { find(index: 'keyLogin', value: string): Promise<Token[]> } },
  world: Overview,
  owner: User,
  keyName: string,
): Promise<Token | undefined> {
  return (await tokens.find('keyLogin', `${owner.uid}$${keyName.slice(0, 65)}`)).find((token) =>
    world.standing(token),
  );
}

export async function updateToken(
  tx: Transaction,
  settings: KeySettings,
  maker: Maker,
  { owner, token }: Owned,
  patch: Partial<TokenFields> & { password?: string },
): Promise<Token> {
  assertPersistent(token, 'edited');
  if (patch.keyName !== undefined && patch.keyName !== token.keyName)
    throw invalid('key_name', 'cannot be changed');
  if (patch.password !== undefined) throw invalid('password', 'is changed with RotateToken');

  const fields: Partial<Token> = { desc: patch.desc ?? token.desc, ...marksIn(patch.sis) };
  if ('expireTime' in patch && (patch.expireTime?.getTime() ?? 0) !== token.expiresAt) {
    fields.expiresAt = futureTime(tx, patch.expireTime);
    assertAllowed(maySetExpiry(await keyBehind(tx, maker.token), token, fields.expiresAt));
    if (maker.token && outlasts(fields.expiresAt, token.expiresAt))
      assertAllowed(mayKnowSecretUntil(tx.world, maker, owner, fields.expiresAt));
    const cap = settings.maxKeyAge && token.createdAt + settings.maxKeyAge;
    if (outlasts(fields.expiresAt, token.expiresAt) && outlasts(fields.expiresAt, cap))
      throw invalid(
        'expire_time',
        `must not be past ${new Date(cap).toISOString()}, when the key reaches max-key-age`,
      );
    if (fields.expiresAt) await cutDerived(tx, token, fields.expiresAt);
  }
  const shown = shownScope(tx.world, token.scopes);
  // The map shows one role of a group, so sending it back asks for less if there are more.
  const unchanged =
    patch.scope &&
    shown.length === Object.keys(patch.scope).length &&
    isDeepStrictEqual(patch.scope, toRoleMap(tx.world, shown));
  if (patch.scope && !unchanged) {
    if (Object.keys(patch.scope).length === 0) {
      throw new ServiceError('OUTSIDE_SCOPE', 'A scope can be narrowed but not removed. Create a new token.');
    }
    fields.scopes = await narrow(tx, { user: owner, scopes: token.scopes }, patch.scope);
    if (token.graceUntil) fields.graceScopes = fields.scopes;
    await cutDerived(tx, token, 0);
  }
  if (isDeepStrictEqual({ ...token, ...fields }, token)) return token;
  assertAllowed(mayChangeMarkedToken(token, { ...token, ...fields }));
  return tx.tokens.update(token, { ...fields, ...updated(token, tx.now, nameOf(maker)) });
}

/** `secret` is as in `NewToken`. The old one keeps its own limits, and so do the tokens derived from it. */
export async function rotateToken(
  tx: Transaction,
  settings: KeySettings,
  maker: Maker,
  { owner, token }: Owned,
  { secret, graceMs }: { secret: string; graceMs: number },
): Promise<Token> {
  assertPersistent(token, 'rotated');
  if (maker.token)
    assertAllowed(mayReceiveSecret(maker.token, await keyBehind(tx, maker.token), settings.strict, token));
  if (maker.token) assertAllowed(mayKnowSecretUntil(tx.world, maker, owner, token.expiresAt));
  const next = (current: string[], added: string) => [added, ...current.slice(0, graceMs > 0 ? 1 : 0)];
  // A secret that is still in its grace period ends now, and so do the tokens that were to end with it.
  if (token.graceUntil > tx.now) await cutDerived(tx, token, 0, { dueBy: token.graceUntil });
  await cutDerived(tx, token, tx.now + graceMs);
  return tx.tokens.update(token, {
    ...(token.kind === 'access_key'
      ? { passwords: next(token.passwords, secret) }
      : { hashes: next(token.hashes, hashSecret(secret)) }),
    graceUntil: graceMs > 0 ? tx.now + graceMs : 0,
    graceScopes: graceMs > 0 ? token.scopes : [],
    graceSponsors: graceMs > 0 ? token.sponsors : [],
    scopes: combine([...inheritedScopes(tx.world, maker, owner), ...token.scopes]),
    serial: tx.counters.nextEventId,
    ...updated(token, tx.now, nameOf(maker)),
    ...(await lineageFrom(tx, maker, owner, token)),
  });
}

const nameOf = (maker: Maker): string => (maker.token ? maker.user.name : OPERATOR);

/** Of expiries, among which 0 is never. */
const earliest = (...times: number[]): number => times.reduce((a, b) => (outlasts(a, b) ? b : a));

function assertPersistent(token: Token, done: string): void {
  if (token.kind === 'temporary')
    throw new ServiceError('WRONG_TOKEN_KIND', `A temporary token cannot be ${done}.`);
}

function futureTime(tx: Transaction, time: Date | undefined): number {
  if (time && time.getTime() <= tx.now) throw invalid('expire_time', 'must be in the future');
  return time?.getTime() ?? 0;
}
