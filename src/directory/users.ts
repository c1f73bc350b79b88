import { isDeepStrictEqual } from 'node:util';
import { customAlphabet } from 'nanoid';
import { emailKeyOf } from '../model/email.js';
import { invalid, quote, ServiceError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { User } from '../model/records.js';
import { created, updated } from '../model/stamp.js';
import { keepsFactors } from '../policy/factors.js';
import { changedGrants } from '../policy/grants.js';
import { mayChangeMarkedUser, mustBeUnlocked } from '../policy/marks.js';
import { mayHavePassword, maySignInFromOutside } from '../policy/sources.js';
import { ALLOWED, assertAllowed } from '../policy/verdict.js';
import { ALL, isPersonal } from '../policy/world.js';
import type { Transaction } from '../store/transaction.js';
import { validated } from '../store/validate.js';
import type { Author } from './author.js';
import { assertRolesExist } from './find-role.js';
import { insertGroup, personalGroupError } from './groups.js';
import { endTokens } from './revoke.js';

/** Writes users and keeps the rest of the store true to them. Whether a caller may is decided before. */

const newId = customAlphabet('0123456789abcdef', 24);

/** A valid user record that is not yet stored. */
export async function draftUser(tx: Transaction, author: Author, fields: Partial<User>): Promise<User> {
  assertName(author, fields.name ?? '');
  const user = await validated(
    'users',
    withKeys({ id: newId(), uid: tx.counters.nextUid }, created(tx.now, author.name), fields),
  );
  assertEmail(author, user.email);
  return user;
}

export async function draftChange(author: Author, before: User, fields: Partial<User>): Promise<User> {
  if (fields.name !== undefined && fields.name !== before.name) assertName(author, fields.name);
  if (fields.email !== undefined && fields.email !== before.email) assertEmail(author, fields.email);
  return validated('users', withKeys(before, fields));
}

export async function insertUser(tx: Transaction, author: Author, user: User): Promise<User> {
  const { nextUid, firstGid } = tx.counters;
  const maxUid = Math.min(author.settings.maxUid, firstGid ? firstGid - 1 : Infinity);
  if (user.uid > maxUid)
    throw new ServiceError('UIDS_USED_UP', `Every uid up to max-uid, ${maxUid}, has been given out.`);
  await prepareReferences(tx, author, user);
  await leaveEmailWithHolder(tx, user);
  tx.counters.nextUid = Math.max(nextUid, user.uid + 1);
  return tx.users.insert(user);
}

/** Stores a changed user and ends the tokens that the change voids. An unchanged user is left alone. */
export async function saveUser(tx: Transaction, author: Author, before: User, after: User): Promise<User> {
  if (isDeepStrictEqual(before, after)) return before;
  assertAllowed(mayChangeMarkedUser(tx.world, before, after));
  if (after.pw || after.mustChangePassword) assertAllowed(mayHavePassword(after));
  await prepareReferences(tx, author, after, before);
  if (!isActiveSuper(after)) await keepLastSuperUser(tx, before);

  await endVoidedTokens(tx, author, before, after);
  if (after.emailKey !== before.emailKey) await leaveEmailWithHolder(tx, after);
  return tx.users.update(before, {
    ...after,
    keptEmail: after.keptEmail === after.emailKey ? after.keptEmail : '',
    disabledBySource: after.disabled && after.disabledBySource,
    ...updated(before, tx.now, author.name),
  });
}

export async function removeUser(tx: Transaction, user: User): Promise<User> {
  assertAllowed(mustBeUnlocked(user));
  await keepLastSuperUser(tx, user);
  await endTokens(tx, user);
  tx.users.remove(user);
  return user;
}

/** Gives a user a password that they must change, and ends all their logins. */
export function resetPassword(tx: Transaction, author: Author, user: User, pw: string): Promise<User> {
  return saveUser(tx, author, user, { ...user, pw, mustChangePassword: true });
}

export const isActiveSuper = (user: User): boolean => user.superUser && !user.disabled;

async function endVoidedTokens(tx: Transaction, author: Author, before: User, after: User): Promise<void> {
  if (after.disabled) return before.disabled ? undefined : endTokens(tx, after);
  for (const certificate of before.certificates)
    if (!after.certificates.includes(certificate)) await endTokens(tx, after, { certificate });
  if (after.pw !== before.pw || !keepsFactors(before, after) || after.source !== before.source)
    await endTokens(tx, after, { kinds: 'logins', spare: author.tokenId ?? '' });
  if (!after.superUser || before.superUser) return;
  if (maySignInFromOutside(after) !== ALLOWED && after.source) return endTokens(tx, after);
  await endTokens(tx, after, { kinds: 'keys' });
  // A token exchanged for 30 days must not become a super user's token for 30 days.
  const { tokenTtl, maxLoginAge } = author.settings;
  await endTokens(tx, after, {
    kinds: 'logins',
    expiresAt: tx.now + tokenTtl,
    notAfter: tx.now + maxLoginAge,
  });
}

/** Several users may have one email, but only the first logs in by it. */
async function leaveEmailWithHolder(tx: Transaction, { emailKey }: User): Promise<void> {
  if (!emailKey) return;
  const [holder, another] = await tx.users.find('emailKey', emailKey, 2);
  if (holder && !another && !holder.keptEmail) tx.users.replace(holder, { ...holder, keptEmail: emailKey });
}

async function keepLastSuperUser(tx: Transaction, leaving: User): Promise<void> {
  if (!isActiveSuper(leaving)) return;
  const supers = (limit?: number) => tx.users.find('superUser', true, limit);
  const stays = (user: User) => isActiveSuper(user) && user.uid !== leaving.uid;
  if ((await supers(10)).some(stays) || (await supers()).some(stays)) return;
  throw new ServiceError(
    'LAST_SUPER_USER',
    `${quote(leaving.name)} is the last enabled super user. Make another first.`,
  );
}

/** Checks all that a user refers to or holds alone, and creates the groups that their roles newly name. */
async function prepareReferences(tx: Transaction, author: Author, user: User, before?: User): Promise<void> {
  if (user.nameKey !== before?.nameKey && (await tx.users.findOne('nameKey', user.nameKey))) {
    throw new ServiceError(
      'NAME_TAKEN',
      `name ${quote(user.name)} is taken: a user of that name already exists.`,
    );
  }
  for (const fingerprint of user.certificates.filter((known) => !before?.certificates.includes(known))) {
    if (await tx.users.findOne('certificate', fingerprint)) {
      throw new ServiceError('CERTIFICATE_TAKEN', `certificates: ${fingerprint} belongs to another user.`);
    }
  }
  if (user.sourceKey && user.sourceKey !== before?.sourceKey) {
    const other = await tx.users.findOne('sourceKey', user.sourceKey);
    if (other)
      throw new ServiceError(
        'IDENTITY_TAKEN',
        `That person at ${quote(user.source)} already has the account ${quote(other.name)}. Delete or unlink it first.`,
      );
  }
  const added = changedGrants(tx.world, before?.roles ?? [], user.roles).flatMap(({ after }) => after ?? []);
  assertRolesExist(tx.world, 'roles', added);
  for (const { group } of added) {
    if (tx.world.group(group) || group === ALL) continue;
    if (author.settings.strict) throw invalid('roles', `names ${quote(group)}, which is not a group`);
    await insertGroup(tx, author, { name: group });
  }
  if (isPersonal(user.parentGroup)) throw personalGroupError();
  if (user.parentGroup && user.parentGroup !== before?.parentGroup && !tx.world.group(user.parentGroup)) {
    throw invalid('parent_group', `names ${quote(user.parentGroup)}, which is not a group`);
  }
}

/** Most directories' names have dots and hyphens. */
const DIRECTORY_NAMES = /^[a-z0-9_.-]+$/;

function assertName({ settings: { usernamePattern } }: Author, name: string): void {
  // The schema refuses an empty or overlong name, and the operator's pattern should not have to run on one.
  if (name === '' || name.length > LIMITS.userNameLength || usernamePattern.test(name)) return;
  const pattern = usernamePattern.source.replace(/^\^\(\?:([^|]*)\)\$$/, '^$1$$');
  const hint = DIRECTORY_NAMES.test(name)
    ? `. Setting it to ${DIRECTORY_NAMES.source} would admit this name`
    : '';
  throw invalid(`name ${quote(name)}`, `must match ${pattern}, the username-pattern setting${hint}`);
}

function assertEmail({ settings }: Author, email: string): void {
  if (!email && settings.requireEmail) throw invalid('email', 'is required');
}

/** Spreading the parts takes several times as long, which an import feels. */
function withKeys(...parts: Partial<User>[]): Partial<User> {
  const user = Object.assign({}, ...parts) as Partial<User>;
  user.nameKey = user.name?.toLowerCase();
  user.emailKey = emailKeyOf(user.email ?? '');
  return user;
}
