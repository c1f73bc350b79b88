import type { Token, User } from '../model/records.js';
import type { Transaction } from '../store/transaction.js';

/** Ends a token and those derived from it. */
export async function endToken(tx: Transaction, token: Token): Promise<void> {
  tx.tokens.remove(token);
  if (token.kind !== 'temporary') await cutDerived(tx, token, 0);
}

/** Ends those of a user's tokens that `doomed` picks, and those derived from them. Returns all that ended. */
export async function endTokens(
  tx: Transaction,
  user: User,
  doomed: (token: Token) => boolean,
): Promise<Token[]> {
  const tokens = await tx.tokens.find('uid', user.uid);
  const ids = new Set(tokens.filter(doomed).map((token) => token.id));
  const ended = tokens.filter((token) => ids.has(token.id) || ids.has(token.parentId));
  for (const token of ended) tx.tokens.remove(token);
  return ended;
}

/** Makes the tokens derived from a key end by `time` at the latest. */
export async function cutDerived(tx: Transaction, key: Token, time: number): Promise<void> {
  for (const token of await tx.tokens.find('parentId', key.id)) {
    if (time <= tx.now) tx.tokens.remove(token);
    else if (token.notAfter > time) {
      await tx.tokens.update(token, { expiresAt: Math.min(token.expiresAt, time), notAfter: time });
    }
  }
}
