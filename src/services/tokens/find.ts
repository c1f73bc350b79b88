import { type Filter, matches, requiredConditions } from '../../api/query/filter.js';
import type { Owned } from '../../credentials/tokens/persistent.js';
import { hashSecret } from '../../credentials/tokens/secret.js';
import { requireUser } from '../../directory/find-user.js';
import { indexValueOf } from '../../directory/revoke.js';
import { quote, required, ServiceError } from '../../model/errors.js';
import { breathe } from '../../model/pace.js';
import type { Token, TokenChoice, User } from '../../model/records.js';
import type { Actor } from '../../policy/actions.js';
import { afterEnding } from '../../policy/endings.js';
import type { Viewer } from '../../policy/reading.js';
import { isExpired, mayManageTokens, mayReachToken } from '../../policy/tokens.js';
import { assertAllowed, type Verdict } from '../../policy/verdict.js';
import type { Directory } from '../../store/directory.js';
import type { Store } from '../../store/store.js';
import { SCANNED_AT_ONCE } from '../../store/table.js';
import type { IndexValue } from '../../store/tables.js';
import type { Transaction } from '../../store/transaction.js';

/** Finds the tokens that a call names, and refuses those that its caller may not reach. */

/** `name` is the token's id or its secret, so no message repeats it. */
export async function findLive(
  tx: Transaction,
  name: string,
): Promise<{ token: Token; bySecret: boolean } | undefined> {
  const hash = hashSecret(required('name', name));
  const stored = (await tx.tokenByHash(hash)) ?? (await tx.tokens.get(name.slice(0, 64)));
  const token = stored && tx.world.standing(stored);
  const position = token?.hashes.indexOf(hash) ?? -1;
  if (!token || isExpired(token, tx.now) || (position > 0 && token.graceUntil <= tx.now)) return undefined;
  return { token, bySecret: position >= 0 };
}

/** The live tokens with a value in an index, or all, each with its user. */
export async function* liveTokens(
  { tables, cache }: Store,
  where?: { index: string; equals: IndexValue },
): AsyncGenerator<Owned> {
  for (let after: string | undefined = ''; after !== undefined; await breathe()) {
    const tokens: Token[] = await tables.tokens.select({ where, after, limit: SCANNED_AT_ONCE });
    // The cache is left to the checks.
    const users = await tables.users.findEach('uid', [...new Set(tokens.map(({ uid }) => uid))]);
    const owners = new Map(users.map((user) => [user.uid, user]));
    for (const stored of tokens) {
      const [token, owner] = [cache.world.standing(stored), owners.get(stored.uid)];
      if (token && owner && !isExpired(token, Date.now())) yield { owner, token };
    }
    after = tokens[SCANNED_AT_ONCE - 1]?.id;
  }
}

/** Every live token that might match a filter. Logins far outnumber keys, so they are read only if one might. */
export async function* candidateTokens(store: Store, filter: Filter | undefined): AsyncGenerator<Owned> {
  const onKind = requiredConditions(filter).filter(({ path }) => path.name === 'kind');
  if (onKind.every((condition) => matches(condition, { kind: 'temporary' }))) yield* liveTokens(store);
  else
    for (const equals of ['persistent', 'access_key']) yield* liveTokens(store, { index: 'keyKind', equals });
}

/**
 * Counts the live tokens that a revocation will end, and refuses it if one is beyond the caller. This may take
 * long, so it comes before the change, and goes on though the caller has gone. `judge` gives the verdict on each.
 */
export async function countChosen(
  store: Store,
  choices: TokenChoice[],
  judge: (owned: Owned) => Verdict,
): Promise<number> {
  const ids = new Set<string>();
  for (const choice of choices) {
    for await (const owned of liveTokens(store, { index: choice.by, equals: indexValueOf(choice) })) {
      if (afterEnding(choice, owned.token)) continue;
      assertAllowed(judge(owned));
      ids.add(owned.token.id);
    }
  }
  return ids.size;
}

export async function requireOwner(
  directory: Directory,
  viewer: Viewer & { actor: Actor },
  username: string,
): Promise<User> {
  const owner = await requireUser(directory, viewer, required('username', username));
  assertAllowed(mayManageTokens(directory.world, viewer.actor, owner));
  return owner;
}

export async function requireToken(
  tx: Transaction,
  viewer: Viewer & { actor: Actor },
  { username, name }: { username: string; name: string },
): Promise<Owned> {
  const owner = await requireOwner(tx, viewer, username);
  const token = (await findLive(tx, name))?.token;
  if (token?.uid !== owner.uid)
    throw new ServiceError(
      'TOKEN_NOT_FOUND',
      `${quote(owner.name)} has no live token with this id or secret.`,
    );
  assertAllowed(mayReachToken(tx.world, viewer.actor, token));
  return { owner, token };
}

/** Gives a token's `name` as a filter has it: its secret if the filter names that, and else its id. */
export function namerFor(filter: Filter | undefined): (token: Token) => string {
  const secrets = new Map<string, string>();
  const collect = (part: Filter): void => {
    if ('filters' in part) part.filters.forEach(collect);
    else if (part.op === 'in' && part.path.name === 'name')
      for (const value of part.values) secrets.set(hashSecret(String(value)), String(value));
  };
  if (filter) collect(filter);
  return ({ hashes, graceUntil, id }) =>
    secrets.get(hashes[0] ?? '') ??
    (graceUntil > Date.now() ? secrets.get(hashes[1] ?? '') : undefined) ??
    id;
}
