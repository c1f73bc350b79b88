import type { Hasher } from '../../credentials/passwords/hasher.js';
import { assertGoodPassword, type PasswordSettings } from '../../credentials/passwords/rules.js';
import { findAccessKey } from '../../credentials/tokens/persistent.js';
import { CommandError, ServiceError } from '../../model/errors.js';
import type { Store } from '../../store/store.js';
import type { DeclaredKey, DeclaredUser } from './declaration.js';

export type Hashes = Map<DeclaredUser | DeclaredKey, string>;

/** Runs one entry's work, and puts the entry's place before any complaint about it. */
export async function at<R>({ where }: { where: string }, work: () => Promise<R>): Promise<R> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof ServiceError) || error.status === 'UNAVAILABLE') throw error;
    throw new CommandError(`${where}: ${error.message}`);
  }
}

/** The hash for each declared password: the stored one if it matches, so that a second run changes nothing. */
export async function hashPasswords(
  users: DeclaredUser[],
  { tables, cache }: Store,
  hasher: Hasher,
  settings: PasswordSettings,
): Promise<Hashes> {
  const hashes: Hashes = new Map();
  for (const user of users) {
    const owner = await tables.users.get(user.name);
    const settle = (entry: DeclaredUser | DeclaredKey, password: string, stored: string | undefined) =>
      at(entry, async () => {
        const kept = stored && (await hasher.verify([stored], password));
        if (!kept) assertGoodPassword(settings, 'password', password, user.name);
        hashes.set(entry, kept || (await hasher.hash(password)));
      });
    if (user.password !== undefined) await settle(user, user.password, owner?.pw);
    for (const key of user.keys)
      await settle(
        key,
        key.password,
        owner && (await findAccessKey(tables, cache.world, owner, key.name))?.passwords[0],
      );
  }
  return hashes;
}
