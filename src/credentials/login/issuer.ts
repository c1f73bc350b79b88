import type { Context } from '../../context.js';
import { invalid } from '../../model/errors.js';
import type { Origin } from '../../model/origin.js';
import type { Token, User } from '../../model/records.js';
import { mustHaveChangedPassword } from '../../policy/tokens.js';
import { assertAllowed } from '../../policy/verdict.js';
import type { Transaction } from '../../store/transaction.js';
import { scopeClaim, toSeconds } from '../tokens/claims.js';
import { hashSecret, newSecret, newTokenId } from '../tokens/secret.js';

/** What a temporary token is made from, and what a refresh hands on. */
export type Terms = Pick<Token, 'scopes' | 'lifetime' | 'notAfter' | 'parentId' | 'certificate' | 'jwt'>;

export interface Issued {
  token: Token;
  user: User;
  secret: string;
}

export function wantsJwt(format: string): boolean {
  if (!['', 'opaque', 'jwt'].includes(format)) throw invalid('format', 'must be "opaque" or "jwt"');
  return format === 'jwt';
}

/**
 * Stores a new temporary token. A JWT is stored by its hash like any other secret, so it can be revoked,
 * and Gatehouse accepts only the very text that it issued.
 */
export async function issueToken(
  { settings, signingKeys }: Pick<Context, 'settings' | 'signingKeys'>,
  tx: Transaction,
  origin: Origin,
  user: User,
  { scopes, lifetime, notAfter, parentId, certificate, jwt }: Terms,
): Promise<Issued> {
  const id = newTokenId();
  const expiresAt = Math.min(
    tx.now + Math.min(lifetime, user.superUser ? settings.tokenTtl : Infinity),
    notAfter,
  );
  let secret = newSecret();
  if (jwt) {
    // A service that verifies it offline could not know that the login is held back.
    assertAllowed(mustHaveChangedPassword(user, { kind: 'temporary', parentId }));
    secret = await signingKeys.sign({
      iss: settings.jwtIssuer,
      sub: user.name,
      uid: user.uid,
      jti: id,
      iat: toSeconds(tx.now),
      exp: toSeconds(expiresAt),
      scope: scopeClaim(tx.world, { scopes }),
    });
  }
  const token = await tx.tokens.insert({
    ...{ id, scopes, lifetime, notAfter, parentId, certificate, jwt, expiresAt },
    uid: user.uid,
    kind: 'temporary',
    hashes: [hashSecret(secret)],
    createdAt: tx.now,
    createdBy: user.name,
    address: origin.address(),
  });
  return { token, user, secret };
}
