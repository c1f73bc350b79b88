import type { User } from '../model/records.js';
import type { Transaction } from '../store/transaction.js';
import type { Author } from './author.js';
import { endTokens } from './revoke.js';
import { saveUser } from './users.js';

/** Ties an account to a person at an outside source, or cuts that tie. Whether a caller may is decided before. */

export const sourceKeyOf = (source: string, id: string): string => `${source} ${id}`;

/** Stands in for a stable id where a directory shows none, or until it has. */
export const idByName = (name: string): string => `name:${name.toLowerCase()}`;

/** The account loses its password and its logins, and the grants of any source that it had before. */
export async function linkUser(
  tx: Transaction,
  author: Author,
  user: User,
  source: string,
  person: { id: string; name: string },
): Promise<User> {
  const sourceKey = sourceKeyOf(source, person.id);
  if (sourceKey === user.sourceKey) return saveUser(tx, author, user, { ...user, linked: true });
  if (user.source === source) await endTokens(tx, user, { kinds: 'logins' });
  const link = {
    source,
    sourceKey,
    sourceName: person.name,
    linked: true,
    pw: '',
    mustChangePassword: false,
  };
  return saveUser(tx, author, user, { ...withoutSource(user), ...link });
}

/** The account keeps its keys, and has no other way in until its password is reset. */
export const unlinkUser = (tx: Transaction, author: Author, user: User): Promise<User> =>
  saveUser(tx, author, user, withoutSource(user));

function withoutSource(user: User): User {
  if (!user.source) return user;
  // A passkey would let in someone who has left, with no directory to be asked any more.
  const factors = user.factors.filter(({ kind }) => kind !== 'passkey');
  return {
    ...user,
    ...{ source: '', sourceKey: '', sourceName: '', linked: false, disabledBySource: false },
    ...{ factors, recoveryCodes: factors.length > 0 ? user.recoveryCodes : [] },
    roles: user.roles.filter(({ source }) => source !== user.source),
  };
}
