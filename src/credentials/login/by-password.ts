import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { changeAs } from '../../directory/audit/record.js';
import { emailKeyOf } from '../../model/email.js';
import type { Origin } from '../../model/origin.js';
import type { Token, User } from '../../model/records.js';
import { isLive, mayHold } from '../../policy/tokens.js';
import { ALLOWED } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';
import type { Tables } from '../../store/table.js';
import { checkPassword } from '../passwords/check.js';
import { provesAllOf } from '../passwords/foreign.js';
import { type Hasher, needsUpgrade } from '../passwords/hasher.js';
import { assertPasswordSize } from '../passwords/rules.js';
import type { Throttle } from '../passwords/throttle.js';
import { findAccessKey } from '../tokens/persistent.js';
import { loginFailed, type Proof, type Way } from './proof.js';

interface Dependencies {
  store: Store;
  hasher: Hasher;
  throttle: Throttle;
  failedLogins: FailedLogins;
}

/** Asks the directories about a name that is no local user's. It returns nothing if none of them could know it. */
export type Outside = (
  typed: { name: string; password: string },
  user: User | undefined,
  origin: Origin,
) => Promise<Proof> | undefined;

/** A user's own password, or that of one of their access keys. */
export function byPassword(dependencies: Dependencies, outside: Outside): Way {
  return async (claim, origin) =>
    claim.kind === 'pair' ? prove(dependencies, outside, origin, claim.name, claim.password) : undefined;
}

/** `account` is a name or an email, with `$key_name` after it for an access key. */
async function prove(
  dependencies: Dependencies,
  outside: Outside,
  origin: Origin,
  account: string,
  password: string,
): Promise<Proof> {
  assertPasswordSize('password', password);
  const { tables, cache } = dependencies.store;
  // A guesser who must wait costs the store nothing.
  dependencies.throttle.assertOpen(account, origin.address());
  const [, name = '', keyName] = /^(.*?)(?:\$([^$@]*))?$/s.exec(account.slice(0, 512).toLowerCase()) ?? [];
  const user = await findByNameOrEmail(tables, name);
  const elsewhere = keyName === undefined && outside({ name: account, password }, user, origin);
  if (elsewhere) return elsewhere;
  const key =
    user && keyName !== undefined ? await findAccessKey(tables, cache.world, user, keyName) : undefined;
  const usable = (owner: User | undefined, token: Token | undefined): string[] => {
    if (!owner || mayHold(owner, 'temporary') !== ALLOWED) return [];
    if (keyName === undefined) return owner.pw ? [owner.pw] : [];
    return token?.passwords.filter((_, position) => isLive(token, owner, position, Date.now())) ?? [];
  };

  let matched = await checkPassword(dependencies, origin, { account, password, hashes: usable(user, key) });
  if (user && matched && !key && needsUpgrade(matched) && provesAllOf(matched, password))
    matched = await upgrade(dependencies, origin, user, password);
  if (!user || !matched) throw loginFailed(dependencies.failedLogins, origin, user);
  return {
    username: user.name,
    passwordOf: key ? undefined : user,
    async confirm(tx) {
      const [owner, token] = [
        await tx.userByUid(user.uid),
        key && (await findAccessKey(tx, tx.world, user, key.keyName)),
      ];
      const position = usable(owner, token).indexOf(matched);
      return owner && position >= 0 ? { user: owner, key: token && { token, position } } : undefined;
    },
  };
}

/** Replaces an imported hash, and returns the one that the password now matches. */
async function upgrade(
  { store, hasher }: Dependencies,
  origin: Origin,
  { uid, name, pw: old }: User,
  password: string,
): Promise<string | undefined> {
  const pw = await hasher.hash(password, origin);
  const current = await changeAs(store, name, origin, async (tx) => {
    const user = await tx.userByUid(uid);
    return user?.pw === old ? (await tx.users.update(user, { pw })).pw : user?.pw;
  });
  // Another login may have been first, or the password may have been changed.
  return current === pw ? pw : hasher.verify(current ? [current] : [], password, origin);
}

async function findByNameOrEmail({ users }: Tables, lowerCase: string): Promise<User | undefined> {
  if (lowerCase === '' || lowerCase.length > 254) return undefined;
  const named = await users.findOne('nameKey', lowerCase);
  if (!lowerCase.includes('@')) return named;
  const owners = await users.select({
    where: { index: 'emailKey', equals: emailKeyOf(lowerCase) },
    limit: 2,
  });
  return named ?? (owners.length > 1 ? users.findOne('keptEmail', emailKeyOf(lowerCase)) : owners[0]);
}
