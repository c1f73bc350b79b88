import { LRUCache } from 'lru-cache';
import { ServiceError } from '../../model/errors.js';
import type { Token, User } from '../../model/records.js';
import { isExpired } from '../../policy/tokens.js';
import { type Store } from '../../store/store.js';
import { type Table } from '../../store/table.js';
import type { Transaction } from '../../store/transaction.js';

/** Holds a user's tokens to the setting `max-tokens`. */

const MOST_ENDED = 500;

/** Whether a user has that many tokens, at the cost of a walk along an index. */
async function hasAtLeast(tokens: Table<'tokens'>, { uid }: User, count: number): Promise<boolean> {
  return (
    (await tokens.select({ where: { index: 'uid', equals: uid }, skip: count - 1, limit: 1 })).length > 0
  );
}

export async function assertRoomForKey(tx: Transaction, owner: User, maxTokens: number): Promise<void> {
  const most = Math.floor(maxTokens / 2);
  if (!(await hasAtLeast(tx.tokens.stored, owner, most))) return;
  const keys = (await tx.tokens.find('uid', owner.uid, maxTokens)).filter(
    (token) => token.kind !== 'temporary' && !isExpired(token, tx.now) && tx.world.standing(token),
  );
  if (keys.length >= most)
    throw new ServiceError(
      'LIMIT_EXCEEDED',
      `A user is limited to ${most} keys, which is half of max-tokens. Delete some.`,
    );
}

/**
 * Refusing a login would let one busy key lock its user out. So the oldest logins of whichever source has most
 * are ended, a hundredth of the limit at a time. An instance counts a user's tokens once in as many logins.
 */
export class LoginRoom {
  private readonly step: number;
  /** For each uid, how many more logins may pass uncounted. */
  private readonly uncounted = new LRUCache<number, number>({ max: 10_000 });

  constructor(
    private readonly store: Store,
    private readonly maxTokens: number,
  ) {
    this.step = Math.min(100, Math.ceil(maxTokens / 100));
  }

  /** The logins to end, now that the user has a new one. */
  async surplusAfter(user: User, { id }: Token): Promise<Token[]> {
    const left = this.uncounted.get(user.uid) ?? 0;
    this.uncounted.set(user.uid, (left || this.step) - 1);
    const { tables, cache } = this.store;
    const kept = this.maxTokens - this.step + 1;
    if (left > 0 || !(await hasAtLeast(tables.tokens, user, kept + 1))) return [];
    const tokens = (await tables.tokens.find('uid', user.uid)).filter((token) => cache.world.standing(token));
    const logins = tokens.filter((token) => token.kind === 'temporary' && token.id !== id);
    const counts = new Map<string, number>();
    for (const { parentId } of logins) counts.set(parentId, (counts.get(parentId) ?? 0) + 1);
    const now = Date.now();
    const rank = (token: Token) =>
      isExpired(token, now) ? Number.MAX_VALUE : (counts.get(token.parentId) ?? 0);
    logins.sort((a, b) => rank(b) - rank(a) || a.serial - b.serial || a.createdAt - b.createdAt);
    return logins.slice(0, Math.max(0, Math.min(MOST_ENDED, tokens.length - kept)));
  }
}
