import { isDeepStrictEqual } from 'node:util';
import { cutDerived, endToken } from '../../directory/revoke.js';
import { invalid, quote, ServiceError } from '../../model/errors.js';
import { toRoleMap } from '../../model/maps.js';
import type { Token, User } from '../../model/records.js';
import type { Actor } from '../../policy/actions.js';
import { inheritedScopes, isExpired, mayHold, shownScope } from '../../policy/tokens.js';
import { assertAllowed } from '../../policy/verdict.js';
import type { Transaction } from '../../store/transaction.js';
import { combine, narrow } from './scopes.js';
import { hashSecret, newSecret, newTokenId } from './secret.js';

/** Makes, edits and rotates persistent tokens and access keys. The caller may manage the owner's tokens. */

/** What a caller chooses of a token. */
export interface TokenFields {
  desc: string;
  scope: Record<string, string>;
  expireTime: Date | undefined;
  keyName: string;
}

export interface NewToken extends TokenFields {
  /** The secret of a persistent token, or the password hash of an access key. */
  secret: string;
  address: string;
  createdBy: string;
}

export async function createToken(
  tx: Transaction,
  actor: Actor,
  owner: User,
  fields: NewToken,
): Promise<Token> {
  const { keyName, secret } = fields;
  const kind = keyName ? 'access_key' : 'persistent';
  assertAllowed(mayHold(owner, kind));
  if (keyName) {
    const namesake = await findAccessKey(tx, owner, keyName);
    if (namesake && !isExpired(namesake, tx.now)) {
      throw new ServiceError(
        'NAME_TAKEN',
        `key_name ${quote(keyName)} is taken by another of this user's keys.`,
      );
    }
    if (namesake) await endToken(tx, namesake);
  }
  return tx.tokens.insert({
    id: newTokenId(),
    uid: owner.uid,
    kind,
    // An access key is no bearer token, so the secret behind its hash is thrown away.
    hashes: [hashSecret(keyName ? newSecret() : secret)],
    passwords: keyName ? [secret] : [],
    keyName,
    desc: fields.desc,
    scopes: await narrow(tx, { user: owner, scopes: inheritedScopes(tx.world, actor, owner) }, fields.scope),
    expiresAt: futureTime(tx, fields.expireTime),
    createdAt: tx.now,
    createdBy: fields.createdBy,
    address: fields.address,
  });
}

export async function findAccessKey(
  { tokens }: { tokens: { find(index: 'uid', uid: number): Promise<Token[]> } },
  owner: User,
  keyName: string,
): Promise<Token | undefined> {
  return (await tokens.find('uid', owner.uid)).find(
    (token) => token.kind === 'access_key' && token.keyName === keyName,
  );
}

export async function updateToken(
  tx: Transaction,
  owner: User,
  token: Token,
  patch: Partial<TokenFields> & { password?: string },
): Promise<Token> {
  assertPersistent(token, 'edited');
  if (patch.keyName !== undefined && patch.keyName !== token.keyName)
    throw invalid('key_name', 'cannot be changed');
  if (patch.password !== undefined) throw invalid('password', 'is changed with RotateToken');

  const fields: Partial<Token> = { desc: patch.desc ?? token.desc };
  if ('expireTime' in patch && (patch.expireTime?.getTime() ?? 0) !== token.expiresAt) {
    fields.expiresAt = futureTime(tx, patch.expireTime);
    if (fields.expiresAt) await cutDerived(tx, token, fields.expiresAt);
  }
  if (patch.scope && !isDeepStrictEqual(patch.scope, toRoleMap(shownScope(tx.world, token.scopes)))) {
    if (Object.keys(patch.scope).length === 0) {
      throw new ServiceError('OUTSIDE_SCOPE', 'A scope can be narrowed but not removed. Create a new token.');
    }
    fields.scopes = await narrow(tx, { user: owner, scopes: token.scopes }, patch.scope);
    await cutDerived(tx, token, 0);
  }
  return isDeepStrictEqual({ ...token, ...fields }, token) ? token : tx.tokens.update(token, fields);
}

/** `secret` is as in `NewToken`. */
export async function rotateToken(
  tx: Transaction,
  actor: Actor,
  owner: User,
  token: Token,
  secret: string,
  graceMs: number,
): Promise<Token> {
  assertPersistent(token, 'rotated');
  const next = (current: string[], added: string) => [added, ...current.slice(0, graceMs > 0 ? 1 : 0)];
  const scopes = combine([...inheritedScopes(tx.world, actor, owner), ...token.scopes]);
  // A secret that is still in its grace period ends now, and so do the tokens that were to end with it.
  for (const derived of await tx.tokens.find('parentId', token.id)) {
    if (derived.notAfter <= token.graceUntil) tx.tokens.remove(derived);
  }
  // Derived tokens carry a copy of the scopes, which must not outlast a narrowing.
  await cutDerived(tx, token, scopes.length > token.scopes.length ? 0 : tx.now + graceMs);
  return tx.tokens.update(token, {
    ...(token.kind === 'access_key'
      ? { passwords: next(token.passwords, secret) }
      : { hashes: next(token.hashes, hashSecret(secret)) }),
    graceUntil: graceMs > 0 ? tx.now + graceMs : 0,
    scopes,
  });
}

function assertPersistent(token: Token, done: string): void {
  if (token.kind === 'temporary')
    throw new ServiceError('WRONG_TOKEN_KIND', `A temporary token cannot be ${done}.`);
}

function futureTime(tx: Transaction, time: Date | undefined): number {
  if (time && time.getTime() <= tx.now) throw invalid('expire_time', 'must be in the future');
  return time?.getTime() ?? 0;
}
