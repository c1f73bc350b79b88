import { ServiceError } from '../errors.js';
import type { Holder, Presented } from '../pipeline/call.js';
import { isLive } from '../policy/tokens.js';
import type { Directory } from '../store/directory.js';

/** Who holds a token, if it is live at this moment. */
export async function findHolder(directory: Directory, presented: Presented): Promise<Holder | undefined> {
  const token = await directory.tokenByHash(presented.hash);
  if (!token || (presented.id !== undefined && presented.id !== token.id)) return undefined;
  const user = await directory.userByUid(token.uid);
  if (!user || !isLive(token, user, token.hashes.indexOf(presented.hash), Date.now())) return undefined;
  return { user, token, scopes: token.scopes, presented };
}

export async function authenticate(directory: Directory, presented: Presented): Promise<Holder> {
  const holder = await findHolder(directory, presented);
  if (!holder)
    throw new ServiceError('INVALID_TOKEN', 'The token is unknown, expired or revoked. Log in again.');
  return holder;
}
