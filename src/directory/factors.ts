import { ServiceError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Factor, User } from '../model/records.js';
import type { Transaction } from '../store/transaction.js';
import type { Author } from './author.js';
import { saveUser } from './users.js';

/** Writes a user's second factors. Whether a caller may is decided before. */

/** `recoveryCodes` are the hashes of those that come with the first factor. */
export function addFactor(
  tx: Transaction,
  author: Author,
  user: User,
  factor: Factor,
  recoveryCodes: string[],
): Promise<User> {
  if (user.factors.length >= LIMITS.factorsPerUser)
    throw new ServiceError(
      'LIMIT_EXCEEDED',
      `A user is limited to ${LIMITS.factorsPerUser} second factors. Remove one first.`,
    );
  return saveUser(tx, author, user, {
    ...user,
    factors: [...user.factors, factor],
    recoveryCodes: user.factors.length === 0 ? recoveryCodes : user.recoveryCodes,
  });
}

/** The recovery codes go with the last factor. */
export function removeFactors(
  tx: Transaction,
  author: Author,
  user: User,
  removed = user.factors,
): Promise<User> {
  const factors = user.factors.filter((factor) => !removed.includes(factor));
  return saveUser(tx, author, user, {
    ...user,
    factors,
    recoveryCodes: factors.length > 0 ? user.recoveryCodes : [],
  });
}
