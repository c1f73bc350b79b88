import type { Call } from '../../api/pipeline/call.js';
import type { Context } from '../../context.js';
import { changeAs } from '../../directory/audit/record.js';
import { plainFingerprint } from '../../directory/certificates.js';
import { ServiceError } from '../../model/errors.js';
import type { Token, User } from '../../model/records.js';
import { isLive, mayHold, type Presented } from '../../policy/tokens.js';
import { ALLOWED } from '../../policy/verdict.js';
import type { Tables } from '../../store/table.js';
import type { Transaction } from '../../store/transaction.js';
import { needsUpgrade } from '../passwords/hasher.js';
import { assertPasswordSize } from '../passwords/rules.js';
import { findHolder } from '../tokens/authenticate.js';
import { findAccessKey } from '../tokens/persistent.js';

/** The ways to prove who one is. Each fails in the same words, whatever was wrong. */

export type Dependencies = Pick<Context, 'store' | 'hasher' | 'throttle' | 'failedLogins'>;

export interface Identity {
  user: User;
  /** The key that was used, and the time at which the secret that was used stops working, or 0. */
  key?: { token: Token; until: number };
  certificate?: string;
}

/** A proof was checked outside the transaction, so it is confirmed inside: the user may have changed. */
export interface Proof {
  username: string;
  confirm(tx: Transaction): Promise<Identity | undefined>;
}

export function loginFailed(
  { failedLogins }: Pick<Dependencies, 'failedLogins'>,
  call: Call,
  user?: User,
): ServiceError {
  failedLogins.note(call, user);
  return new ServiceError('LOGIN_FAILED', 'The name, password, key or certificate is wrong.');
}

/** The one of `hashes` that a password matches. Every check of a password goes through here. */
export async function checkPassword(
  { hasher, throttle }: Dependencies,
  call: Call,
  attempt: { account: string; password: string; hashes: string[] },
): Promise<string | undefined> {
  const { account, password, hashes } = attempt;
  const address = call.address();
  throttle.assertOpen(account, address);
  return hasher.verify(hashes, password, async (verify) => {
    throttle.assertOpen(account, address);
    const matched = await verify();
    throttle.record(account, address, matched !== undefined);
    return matched;
  });
}

/** `account` is a name or an email, with `$key_name` after it for an access key. */
export async function proveByPassword(
  dependencies: Dependencies,
  call: Call,
  account: string,
  password: string,
): Promise<Proof> {
  assertPasswordSize('password', password);
  const { tables } = dependencies.store;
  const [, name = '', keyName] = /^([^$]*)(?:\$(.*))?$/s.exec(account.toLowerCase()) ?? [];
  const user = await findByNameOrEmail(tables, name);
  const key = user && keyName !== undefined ? await findAccessKey(tables, user, keyName) : undefined;
  const usable = (owner: User | undefined, token: Token | undefined): string[] => {
    if (!owner || mayHold(owner, 'temporary') !== ALLOWED) return [];
    if (keyName === undefined) return owner.pw ? [owner.pw] : [];
    return token?.passwords.filter((_, position) => isLive(token, owner, position, Date.now())) ?? [];
  };

  let matched = await checkPassword(dependencies, call, { account, password, hashes: usable(user, key) });
  if (user && matched && !key && needsUpgrade(matched))
    matched = await upgrade(dependencies, call, user, password);
  if (!user || !matched) throw loginFailed(dependencies, call, user);
  return {
    username: user.name,
    async confirm(tx) {
      const [owner, token] = [await tx.userByUid(user.uid), key && (await tx.tokens.get(key.id))];
      const position = usable(owner, token).indexOf(matched);
      return owner && position >= 0 ? { user: owner, key: token && keyUse(token, position) } : undefined;
    },
  };
}

/** Replaces an imported hash, and returns the one that the password now matches. */
async function upgrade(
  { store, hasher }: Dependencies,
  call: Call,
  { uid, name, pw: old }: User,
  password: string,
): Promise<string | undefined> {
  const pw = await hasher.hash(password);
  const current = await changeAs(store, name, call, async (tx) => {
    const user = await tx.userByUid(uid);
    return user?.pw === old ? (await tx.users.update(user, { pw })).pw : user?.pw;
  });
  // Another login may have been first, or the password may have been changed.
  return current === pw ? pw : hasher.verify(current ? [current] : [], password);
}

/** Nothing if the secret is not that of a live persistent token. */
export async function proveByKey({ store }: Dependencies, presented: Presented): Promise<Proof | undefined> {
  const known = await findHolder(store.cache, presented);
  if (known?.token.kind !== 'persistent') return undefined;
  return {
    username: known.user.name,
    async confirm(tx) {
      const holder = await findHolder(tx, presented);
      return (
        holder && {
          user: holder.user,
          key: keyUse(holder.token, holder.token.hashes.indexOf(presented.hash)),
        }
      );
    },
  };
}

/** Only the handshake shows that the client holds the certificate's private key. */
export async function proveByCertificate(dependencies: Dependencies, call: Call): Promise<Proof> {
  const presented = call.incoming.certificate();
  if (!presented) {
    throw new ServiceError(
      'NO_CREDENTIALS',
      'Login needs a name and password, in the request or as Basic credentials, or a valid client certificate from a trusted authority.',
    );
  }
  const certificate = plainFingerprint(presented.fingerprint256);
  const known = await dependencies.store.tables.users.findOne('certificate', certificate);
  // A connection can outlast the certificate that opened it.
  if (!known || !(Date.parse(presented.valid_to) > Date.now())) throw loginFailed(dependencies, call, known);
  return {
    username: known.name,
    async confirm(tx) {
      const user = await tx.userByUid(known.uid);
      const holds = user?.certificates.includes(certificate) && mayHold(user, 'temporary') === ALLOWED;
      return user && holds ? { user, certificate } : undefined;
    },
  };
}

function keyUse(token: Token, position: number): Identity['key'] {
  const ends = [token.expiresAt, position > 0 ? token.graceUntil : 0].filter(Boolean);
  return { token, until: ends.length > 0 ? Math.min(...ends) : 0 };
}

async function findByNameOrEmail({ users }: Tables, lowerCase: string): Promise<User | undefined> {
  if (lowerCase === '' || lowerCase.length > 254) return undefined;
  const named = await users.findOne('nameKey', lowerCase);
  if (!lowerCase.includes('@')) return named;
  const owners = await users.select({ where: { index: 'emailKey', equals: lowerCase }, limit: 2 });
  return named ?? (owners.length === 1 ? owners[0] : undefined);
}
