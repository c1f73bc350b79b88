import { ServiceError } from '../../model/errors.js';
import type { Token, User } from '../../model/records.js';
import { type Holder, isLive, type Presented } from '../../policy/tokens.js';
import type { Cache } from '../../store/cache.js';
import type { Directory } from '../../store/directory.js';

/** Who holds a token, if it is live at this moment. */
export async function findHolder(directory: Directory, presented: Presented): Promise<Holder | undefined> {
  const token = await directory.tokenByHash(presented.hash);
  return toHolder(presented, token, token && (await directory.userByUid(token.uid)));
}

/** The same without a wait, if the cache has both the token and its user. */
export function cachedHolder(cache: Cache, presented: Presented): Holder | undefined {
  const token = cache.heldToken(presented.hash);
  return toHolder(presented, token, token && cache.heldUser(token.uid));
}

function toHolder(
  presented: Presented,
  token: Token | undefined,
  user: User | undefined,
): Holder | undefined {
  if (!token || !user || (presented.id !== undefined && presented.id !== token.id)) return undefined;
  // The token was found by this hash, so with only one there is nothing to compare.
  const position = token.hashes.length === 1 ? 0 : token.hashes.indexOf(presented.hash);
  return isLive(token, user, position, Date.now())
    ? { user, token, scopes: token.scopes, presented }
    : undefined;
}

export async function authenticate(directory: Directory, presented: Presented): Promise<Holder> {
  const holder = await findHolder(directory, presented);
  if (!holder)
    throw new ServiceError('INVALID_TOKEN', 'The token is unknown, expired or revoked. Log in again.');
  return holder;
}
