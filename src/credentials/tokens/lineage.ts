import { lineOf } from '../../directory/revoke.js';
import { ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Token, User } from '../../model/records.js';
import { type Actor, isSelf } from '../../policy/actions.js';
import type { Transaction } from '../../store/transaction.js';

/** Where a token comes from, which bounds what it may do and lets it be ended with its source. */

/** Whoever asks for a key: the holder of a token, or with none the operator, who acts as the key's own user. */
export interface Maker extends Actor {
  token?: Token;
}

type Lineage = Pick<Token, 'ancestors' | 'sponsors'>;

/** The lineage of a secret that the maker receives for `owner`, on top of what the token `had`. */
export async function lineageFrom(tx: Transaction, maker: Maker, owner: User, had?: Token): Promise<Lineage> {
  const own = isSelf(maker, owner) ? [] : [maker.user.uid];
  const sponsors = [
    ...new Set([...(had?.sponsors ?? []), ...(maker.sponsors ?? []).map(({ uid }) => uid), ...own]),
  ];
  const through = maker.token ? [...maker.token.ancestors, lineOf(maker.token)] : [];
  let ancestors = [...new Set([...(had?.ancestors ?? []), ...through])].filter((id) => id !== had?.id);
  if (ancestors.length > LIMITS.ancestorsPerToken) {
    const stored = await Promise.all(
      ancestors.map(async (id) => (await tx.tokens.get(id)) ?? tx.tokens.findOne('firstId', id)),
    );
    ancestors = ancestors.filter((_, i) => stored[i]);
  }
  if (Math.max(ancestors.length, sponsors.length) > LIMITS.ancestorsPerToken) {
    throw new ServiceError(
      'LIMIT_EXCEEDED',
      `A token may come down through ${LIMITS.ancestorsPerToken} live tokens or managers. Create a new one from a login.`,
    );
  }
  return { ancestors, sponsors };
}

/** The key that a token is, or was derived from. */
export async function keyBehind(tx: Transaction, token: Token | undefined): Promise<Token | undefined> {
  return token?.kind === 'temporary' ? (token.parentId ? tx.tokens.get(token.parentId) : undefined) : token;
}
