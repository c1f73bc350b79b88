import type { Author } from '../../directory/author.js';
import { invalid, quote } from '../../model/errors.js';
import { isObject, parseJson } from '../../model/json-text.js';
import { localGrant } from '../../model/maps.js';
import { TIME_FORM, toTime } from '../../model/parsers.js';
import type { HeldGrant, User } from '../../model/records.js';
import { roleNamed, type World } from '../../policy/world.js';
import { saysDisabled } from './activity.js';
import { toStoredHash } from './hash-forms.js';
import type { Cells, Row } from './read.js';

/** Turns the cells of a row into the fields of a user. */

type Settings = Author['settings'];

export type Fields = Partial<User> & { name: string };

/** Spreadsheets capitalise, and login takes a name in any case. An address gives its part before the `@`. */
export function nameOf({ usernamePattern }: Settings, cells: Cells): string {
  const fits = (text: string) => text.length <= 256 && usernamePattern.test(text);
  // Some directories' `uid` is a number of their own.
  const account = /^\d+$/.test(cells.account ?? '') ? undefined : cells.account;
  const given = cells.name ?? (account || cells.principal || cells.email || cells.otherEmail || '');
  const derived = cells.name === undefined && !account;
  if (!derived && fits(given)) return given;
  const lower = given.toLowerCase();
  const local = lower.replace(/@[^@]*$/, '');
  return (
    (derived ? [local, lower] : [lower, local]).find(fits) ?? (local === lower && !derived ? given : local)
  );
}

export function toFields(
  world: World,
  settings: Settings,
  { cells, activity }: Extract<Row, { cells: Cells }>,
): Fields {
  const { principal, parentGroup, hash } = cells;
  const fields: Fields = { name: nameOf(settings, cells) };
  const email =
    cells.email ||
    cells.otherEmail ||
    ([principal, cells.name].find((text) => text?.includes('@')) ?? cells.email);
  if (email !== undefined) fields.email = email;
  const realName =
    cells.realName ||
    [cells.firstName, cells.lastName].filter(Boolean).join(' ') ||
    (cells.commonName ?? cells.realName);
  if (realName !== undefined) fields.realName = realName.replace(/\s+/g, ' ').normalize('NFC');
  if (cells.roles !== undefined) fields.roles = grantsOf(world, cells);
  if (parentGroup !== undefined) fields.parentGroup = parentGroup.normalize('NFC');
  if (hash) fields.pw = toStoredHash('the password column', hash);
  // An empty cell says nothing of a user who exists.
  if (activity.some(([, sense, value]) => value || sense === 'active' || sense === 'status'))
    fields.disabled = activity.map((each) => saysDisabled(...each)).includes(true);
  return fields;
}

function grantsOf(world: World, { roles = '', group, expires }: Cells): HeldGrant[] {
  const expiresAt = expires && !/^never$/i.test(expires) ? toTime(expires) : 0;
  if (expiresAt === undefined) throw invalid('expires', `must be ${TIME_FORM}, not ${quote(expires ?? '')}`);
  const pairs =
    group !== undefined ? crossed(group, roles) : roles.startsWith('{') ? jsonPairs(roles) : textPairs(roles);
  const known = (role: string) =>
    roleNamed(world, role) || !roleNamed(world, role.toLowerCase()) ? role : role.toLowerCase();
  return pairs.map(([name, role]) => localGrant({ group: name, role: known(role) }, expiresAt));
}

const itemsIn = (text: string, separators = /[;,|\n]/): string[] =>
  text
    .split(separators)
    .map((item) => item.trim().normalize('NFC'))
    .filter(Boolean);

/** A group's name may hold a comma. */
function crossed(groupCell: string, roleCell: string): [string, string][] {
  const [groups, roles] = [itemsIn(groupCell, /[;|\n]/), itemsIn(roleCell)];
  if ((groups.length === 0) !== (roles.length === 0))
    throw invalid('group and role', 'must both be given, or neither');
  if (groups.length > 1 && roles.length > 1)
    throw invalid('group and role', 'cannot both be lists. Write a row for each group');
  return groups.flatMap((group) => roles.map((role): [string, string] => [group, role]));
}

/** For group names that hold a separator. */
function jsonPairs(text: string): [string, string][] {
  const json = parseJson(text, 'roles');
  const pairs = Object.entries(isObject(json) ? json : {}).flatMap(([group, roles]) =>
    [roles].flat().map((role) => [group, role]),
  );
  if (isObject(json) && pairs.every(([, role]) => typeof role === 'string'))
    return pairs as [string, string][];
  throw invalid('roles', 'must map each group to the name of a role, or to a list of them');
}

function textPairs(text: string): [string, string][] {
  return itemsIn(text).map((item) => {
    const [group, role, ...rest] = item.split(/[:=]/).map((part) => part.trim());
    if (!group || !role || rest.length > 0)
      throw invalid('roles', `has ${quote(item)}. Write group:role, with ";" between pairs`);
    return [group, role];
  });
}
