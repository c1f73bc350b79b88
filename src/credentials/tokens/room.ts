import { ServiceError } from '../../model/errors.js';
import type { Token, User } from '../../model/records.js';
import { isExpired } from '../../policy/tokens.js';
import type { Transaction } from '../../store/transaction.js';

/** Holds a user's tokens to the setting `max-tokens`. */

/** Up to `most` of a user's tokens if there are `count` or more. Otherwise none, at the cost of a walk along an index. */
async function tokensIfAtLeast(
  tx: Transaction,
  { uid }: User,
  count: number,
  most: number,
): Promise<Token[]> {
  const [last] = await tx.tokens.stored.select({
    where: { index: 'uid', equals: uid },
    skip: count - 1,
    limit: 1,
  });
  return last ? (await tx.tokens.find('uid', uid, most)).filter((token) => tx.world.standing(token)) : [];
}

export async function assertRoomForKey(tx: Transaction, owner: User, maxTokens: number): Promise<void> {
  const most = Math.floor(maxTokens / 2);
  const keys = (await tokensIfAtLeast(tx, owner, most, maxTokens)).filter(
    (token) => token.kind !== 'temporary' && !isExpired(token, tx.now),
  );
  if (keys.length >= most)
    throw new ServiceError(
      'LIMIT_EXCEEDED',
      `A user is limited to ${most} keys, which is half of max-tokens. Delete some.`,
    );
}

/**
 * Refusing the login would let one busy key lock its user out. So the oldest logins of whichever source has most
 * are ended, a hundredth of the limit at a time.
 */
export async function makeRoomForLogin(tx: Transaction, user: User, maxTokens: number): Promise<void> {
  const tokens = await tokensIfAtLeast(tx, user, maxTokens, maxTokens);
  if (tokens.length < maxTokens) return;
  const logins = tokens.filter(({ kind }) => kind === 'temporary');
  const counts = new Map<string, number>();
  for (const { parentId } of logins) counts.set(parentId, (counts.get(parentId) ?? 0) + 1);
  const rank = (token: Token) => (isExpired(token, tx.now) ? Infinity : (counts.get(token.parentId) ?? 0));
  logins.sort((a, b) => rank(b) - rank(a) || a.serial - b.serial);
  for (const token of logins.slice(0, Math.min(100, Math.ceil(maxTokens / 100)))) tx.tokens.remove(token);
}
