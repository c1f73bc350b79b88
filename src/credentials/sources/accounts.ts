import { hash } from 'node:crypto';
import type { Author } from '../../directory/author.js';
import { idByName, sourceKeyOf } from '../../directory/links.js';
import { draftChange, draftUser, insertUser, saveUser } from '../../directory/users.js';
import { emailKeyOf, isEmail } from '../../model/email.js';
import { quote, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { sourceActor } from '../../model/origin.js';
import type { User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { maySignInFromOutside, withSourceGrants } from '../../policy/sources.js';
import { settled } from '../../policy/tree.js';
import { ALLOWED } from '../../policy/verdict.js';
import type { World } from '../../policy/world.js';
import type { Transaction } from '../../store/transaction.js';
import type { PeopleConfig, Person } from './config.js';

/** Keeps the account of a person from an outside source in line with what the source says. */

export interface Keeper {
  config: PeopleConfig;
  settings: Settings;
}

/** The source's name as it is if it fits. Else without its domain and accents, and with `_` for the rest. */
export function localName({ usernamePattern }: Settings, { name, id }: Pick<Person, 'name' | 'id'>): string {
  const lower = name.normalize('NFC').toLowerCase();
  const plain = lower
    .replace(/@[^@]*$/, '')
    .normalize('NFKD')
    .replace(/\p{M}/gu, '');
  const mapped = plain.replace(/[^a-z0-9]+/g, '_').slice(0, LIMITS.userNameLength);
  const fits = (each: string) =>
    each.length <= LIMITS.userNameLength &&
    /^(?!\.+$)[^\p{C}\p{Z}:$/<>()]+$/u.test(each) &&
    usernamePattern.test(each);
  return (
    [lower, ...(/[a-z0-9]/.test(mapped) ? [mapped] : [])].find(fits) ?? `u_${hash('sha256', id).slice(0, 12)}`
  );
}

/** Many a directory has people with no email. */
export const authorFor = ({ config, settings }: Keeper): Author => ({
  name: sourceActor(config.name),
  settings: { ...settings, requireEmail: false },
});

export async function accountOf(
  tx: Transaction,
  config: PeopleConfig,
  { id, name }: Person,
): Promise<User | undefined> {
  const find = (each: string) => tx.users.findOne('sourceKey', sourceKeyOf(config.name, each));
  // People choose their own names at many an identity provider.
  return settled(
    tx.world,
    (await find(id)) ?? (config.type === 'ldap' ? await find(idByName(name)) : undefined),
  );
}

/** The fields of an account that differ from what the source says, or from its silence about someone who is gone. */
export function differences(
  world: World,
  { config, settings }: Keeper,
  user: User,
  person: Person | undefined,
): Partial<User> {
  // Where no sync tells us that someone has left, their grants must run out.
  const lifetime = config.type === 'ldap' && config.syncInterval > 0 ? 0 : settings.maxLoginAge;
  const groups = person && !person.disabled ? person.groups : [];
  const wanted: Partial<User> = groups
    ? { roles: withSourceGrants(world, user, config, groups, lifetime) }
    : {};
  if (!person || person.disabled) {
    if (!user.disabled) Object.assign(wanted, { disabled: true, disabledBySource: true });
  } else {
    Object.assign(wanted, { sourceKey: sourceKeyOf(config.name, person.id), sourceName: person.name });
    if (!user.immutable)
      Object.assign(wanted, profileOf(person, user), user.disabledBySource && { disabled: false });
    // A name that a super user chose stays.
    const renamed =
      person.name !== user.sourceName &&
      user.name === localName(settings, { ...person, name: user.sourceName });
    if (renamed && !user.immutable) wanted.name = localName(settings, person);
  }
  return Object.fromEntries(
    Object.entries(wanted).filter(([field, value]) => user[field as keyof User] !== value),
  );
}

function profileOf({ email, realName }: Person, user?: User): Partial<User> {
  return {
    ...(email && email !== user?.email && isEmail(email) && { email, verified: false, choseEmail: false }),
    ...(realName && {
      realName: realName
        .replace(/\p{Cc}+/gu, ' ')
        .slice(0, 256)
        .toWellFormed(),
    }),
  };
}

export async function updateAccount(
  tx: Transaction,
  keeper: Keeper,
  user: User,
  person: Person | undefined,
): Promise<User> {
  const fields = differences(tx.world, keeper, user, person);
  if (fields.name && (await tx.users.findOne('nameKey', fields.name))) delete fields.name;
  const author = authorFor(keeper);
  return saveUser(tx, author, user, await draftChange(author, user, fields));
}

/** A name or an email never links accounts, so a clash with one that is not this person's is refused. */
export async function createAccount(
  tx: Transaction,
  keeper: Keeper,
  person: Person,
  linkAs: string,
): Promise<User> {
  const { config, settings } = keeper;
  const name = localName(settings, person);
  const sharers = person.email ? await tx.users.find('emailKey', emailKeyOf(person.email), 100) : [];
  const clash = (await tx.users.findOne('nameKey', name))
    ? `name ${quote(name)}`
    : sharers.some(({ source, choseEmail }) => source !== config.name && !choseEmail) &&
      `email ${quote(person.email)}`;
  if (clash) {
    throw new ServiceError(
      'LINK_REQUIRED',
      `Another account has the ${clash}. If it is yours, ask a super user to link it to ${quote(linkAs)} at the source ${quote(config.name)}. If not, they can change that account.`,
    );
  }
  const author = authorFor(keeper);
  const blank = await draftUser(tx, author, { name, source: config.name, sourceName: person.name });
  return insertUser(
    tx,
    author,
    await draftChange(author, blank, differences(tx.world, keeper, blank, person)),
  );
}

/** The user as they are now, if their source may still sign them in. A proof is confirmed by it. */
export async function stillVouchedFor(
  tx: Transaction,
  { uid, sourceKey }: Pick<User, 'uid' | 'sourceKey'>,
): Promise<User | undefined> {
  const user = await tx.userByUid(uid);
  return user?.sourceKey === sourceKey && (!sourceKey || maySignInFromOutside(user) === ALLOWED)
    ? user
    : undefined;
}
