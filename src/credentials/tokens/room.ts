import { LRUCache } from 'lru-cache';
import TinyQueue from 'tinyqueue';
import { ServiceError } from '../../model/errors.js';
import { breathe } from '../../model/pace.js';
import type { Token, User } from '../../model/records.js';
import { isExpired } from '../../policy/tokens.js';
import { type Store } from '../../store/store.js';
import { type Table } from '../../store/table.js';
import type { Transaction } from '../../store/transaction.js';

/** Holds a user's tokens to the setting `max-tokens`. */

const MOST_ENDED = 500;

type Login = Pick<Token, 'id' | 'parentId' | 'serial' | 'createdAt'> & { expired: boolean };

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

  /** The ids of the logins to end, now that the user has a new one. */
  async surplusAfter(user: User, newest: Token): Promise<string[]> {
    const left = this.uncounted.get(user.uid) ?? 0;
    this.uncounted.set(user.uid, (left || this.step) - 1);
    const { tables, cache } = this.store;
    const kept = this.maxTokens - this.step + 1;
    if (left > 0 || !(await hasAtLeast(tables.tokens, user, kept + 1))) return [];
    const logins: Login[] = [];
    const counts = new Map<string, number>();
    let total = 0;
    for await (const token of tables.tokens.scan('uid', user.uid)) {
      if (!cache.world.standing(token)) continue;
      total++;
      const { id, kind, parentId, serial, createdAt } = token;
      if (kind !== 'temporary' || id === newest.id) continue;
      logins.push({ id, parentId, serial, createdAt, expired: isExpired(token, Date.now()) });
      counts.set(parentId, (counts.get(parentId) ?? 0) + 1);
    }
    return firstToEnd(logins, counts, Math.min(MOST_ENDED, total - kept));
  }
}

async function firstToEnd(logins: Login[], counts: Map<string, number>, wanted: number): Promise<string[]> {
  const rank = ({ expired, parentId }: Login) => (expired ? Number.MAX_VALUE : (counts.get(parentId) ?? 0));
  // A heap with the one to spare on top, since sorting cannot yield.
  const chosen = new TinyQueue<Login>(
    [],
    (a, b) => rank(a) - rank(b) || b.serial - a.serial || b.createdAt - a.createdAt,
  );
  for (const login of logins) {
    await breathe();
    chosen.push(login);
    if (chosen.length > wanted) chosen.pop();
  }
  return chosen.data.map(({ id }) => id);
}
