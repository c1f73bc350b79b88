import { ServiceError } from '../../model/errors.js';
import type { Token, User } from '../../model/records.js';
import type { Sponsor } from '../../policy/actions.js';
import { type Holder, isLive, limitsOf, type Presented } from '../../policy/tokens.js';
import type { Cache } from '../../store/cache.js';
import type { Directory } from '../../store/directory.js';

/** Who holds a token, if it is live at this moment. */
export async function findHolder(directory: Directory, presented: Presented): Promise<Holder | undefined> {
  const token = await directory.tokenByHash(presented.hash);
  if (!token) return undefined;
  const position = positionOf(token, presented);
  const sponsors = await findSponsors(directory, limitsOf(token, position).sponsors);
  return toHolder(presented, token, position, await directory.userByUid(token.uid), sponsors);
}

/** The same without a wait, if the cache has the token, its user and its sponsors. */
export function cachedHolder(cache: Cache, presented: Presented): Holder | undefined {
  const token = cache.heldToken(presented.hash);
  if (!token) return undefined;
  const position = positionOf(token, presented);
  const sponsors: Sponsor[] = [];
  for (const uid of limitsOf(token, position).sponsors) {
    const user = cache.heldUser(uid);
    if (!user && !cache.isGone(uid)) return undefined;
    sponsors.push({ uid, user });
  }
  return toHolder(presented, token, position, cache.heldUser(token.uid), sponsors);
}

export function findSponsors(directory: Directory, uids: number[]): Promise<Sponsor[]> {
  return Promise.all(uids.map(async (uid) => ({ uid, user: await directory.sponsorByUid(uid) })));
}

/** The token was found by this hash, so with only one there is nothing to compare. */
const positionOf = ({ hashes }: Token, { hash }: Presented): number =>
  hashes.length === 1 ? 0 : hashes.indexOf(hash);

function toHolder(
  presented: Presented,
  token: Token,
  position: number,
  user: User | undefined,
  sponsors: Sponsor[],
): Holder | undefined {
  if (!user || (presented.id !== undefined && presented.id !== token.id)) return undefined;
  return isLive(token, user, position, Date.now())
    ? { user, token, scopes: limitsOf(token, position).scopes, sponsors, presented }
    : undefined;
}

export async function authenticate(directory: Directory, presented: Presented): Promise<Holder> {
  const holder = await findHolder(directory, presented);
  if (!holder)
    throw new ServiceError('INVALID_TOKEN', 'The token is unknown, expired or revoked. Log in again.');
  return holder;
}
