import { type Entry, Filter } from 'ldapts';
import { quote } from '../../../model/errors.js';
import { type LdapConfig, type Person, plainDn, SourceFault } from '../config.js';
import { filled, type LdapConnection } from './connection.js';

/** Reads people and their groups from a directory. */

const STATE = ['userAccountControl', 'accountExpires', 'nsAccountLock', 'pwdAccountLockedTime'];
const MEMBER = ['member', 'uniqueMember'];
/** The groups of one search for those above them. */
const AT_ONCE = 50;

export type Listed = Person & { dn: string };

/** Attribute names are in any letter case. */
function valuesOf(entry: Entry, attribute: string): string[] {
  const key = Object.keys(entry).find(
    (each) => each.toLowerCase() === attribute.toLowerCase() && entry[each]?.length,
  );
  return [key ? (entry[key] ?? []) : []]
    .flat()
    .map((value) => (typeof value === 'string' ? value : value.toString('hex')));
}

function isDisabled(entry: Entry): boolean {
  const [control, expires, locked, lockedAt] = STATE.map((attribute) => valuesOf(entry, attribute)[0] ?? '');
  // Active Directory counts tenths of microseconds from 1601, and means never by 0.
  const expired = Number(expires) > 0 && Number(expires) / 1e4 - 11_644_473_600_000 < Date.now();
  // Any other time in OpenLDAP's is a lockout after wrong passwords, which a stranger can cause.
  return (
    (Number(control) & 2) !== 0 || expired || locked?.toLowerCase() === 'true' || lockedAt === '000001010000Z'
  );
}

export async function* peopleMatching(
  connection: LdapConnection,
  config: LdapConfig,
  filter: string,
): AsyncGenerator<Listed> {
  const { id, name, email, realName } = config.attributes;
  for await (const entry of connection.search(config.userBase, filter, [
    ...id,
    name,
    email,
    ...realName,
    ...STATE,
  ])) {
    const first = (...attributes: string[]) =>
      attributes.flatMap((attribute) => valuesOf(entry, attribute))[0]?.slice(0, 256) ?? '';
    const person = {
      dn: entry.dn,
      id: first(...id),
      name: first(name),
      disabled: isDisabled(entry),
      groups: [],
    };
    if (!person.id || !person.name)
      throw new SourceFault(
        `The entry ${quote(entry.dn)} shows no ${person.id ? name : id.join(' or ')}. Let it be read, or name another under attributes.`,
      );
    yield { ...person, realName: first(...realName), email: first(email) || emailOf(config, person.name) };
  }
}

export const emailOf = ({ emailDomain }: LdapConfig, name: string): string =>
  emailDomain && `${name.replace(/@.*/, '')}@${emailDomain}`;

/** The one person whom a name finds. Of several, nobody can say who is meant. */
export async function findPerson(
  connection: LdapConnection,
  config: LdapConfig,
  name: string,
): Promise<Listed | undefined> {
  const found: Listed[] = [];
  for await (const person of peopleMatching(connection, config, filled(config.userFilter, name)))
    if (found.push(person) > 1) return undefined;
  return found[0];
}

/** The groups of the file that someone is in, directly or through other groups. Nothing if no group shows any member. */
export async function groupsOf(
  connection: LdapConnection,
  config: LdapConfig,
  { dn, name }: Listed,
): Promise<string[] | undefined> {
  if (config.grants.length === 0) return [];
  const holding = (member: string) =>
    MEMBER.map((attribute) => `(${attribute}=${Filter.escape(member)})`).join('');
  const found = new Set<string>();
  for (const due = [`${holding(dn)}(memberUid=${Filter.escape(name)})`]; due.length > 0;) {
    const filter = `(&${config.groupFilter}(|${due.splice(0, AT_ONCE).join('')}))`;
    for await (const group of connection.search(config.groupBase, filter, ['1.1'])) {
      if (!found.has(plainDn(group.dn))) due.push(holding(group.dn));
      found.add(plainDn(group.dn));
    }
  }
  if (found.size === 0) {
    const anyMember = `(&${config.groupFilter}(|${[...MEMBER, 'memberUid'].map((attribute) => `(${attribute}=*)`).join('')}))`;
    if ((await connection.search(config.groupBase, anyMember, ['1.1']).next()).done) return undefined;
  }
  return config.grants.map(({ from }) => from).filter((from) => found.has(from));
}

/** The direct members of every group: DNs, and for a POSIX group `name:` with a name. */
export async function readGroups(
  connection: LdapConnection,
  config: LdapConfig,
): Promise<Map<string, string[]>> {
  const groups = new Map<string, string[]>();
  if (config.grants.length === 0) return groups;
  for await (const group of connection.search(config.groupBase, config.groupFilter, [
    ...MEMBER,
    'memberUid',
  ])) {
    const members = [
      ...MEMBER.flatMap((attribute) => valuesOf(group, attribute)),
      ...(await rangedMembers(connection, group)),
    ];
    groups.set(plainDn(group.dn), [
      ...members.map(plainDn),
      ...valuesOf(group, 'memberUid').map((name) => `name:${name}`),
    ]);
  }
  return groups;
}

/** Active Directory gives the members of a large group 1,500 at a time, as `member;range=0-1499`. */
async function rangedMembers(connection: LdapConnection, group: Entry, from = 0): Promise<string[]> {
  const key = Object.keys(group).find(
    (each) => each.toLowerCase().startsWith(`member;range=${from}-`) && group[each]?.length,
  );
  if (!key) return [];
  const next = Number(key.split('-')[1]) + 1;
  if (!(next > from)) return valuesOf(group, key);
  for await (const more of connection.search(group.dn, '(objectClass=*)', [`member;range=${next}-*`], 'base'))
    return valuesOf(group, key).concat(await rangedMembers(connection, more, next));
  throw new SourceFault(`The group ${quote(group.dn)} went away while it was read.`);
}
