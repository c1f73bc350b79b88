import { isDeepStrictEqual } from 'node:util';
import { assertUsableHash } from '../credentials/passwords/foreign.js';
import { hashSecret } from '../credentials/tokens/secret.js';
import type { Author } from '../directory/author.js';
import { draftUser, insertUser } from '../directory/users.js';
import { invalid, quote } from '../model/errors.js';
import { isObject, parseJson } from '../model/json-text.js';
import { localGrant } from '../model/maps.js';
import { toBoolean } from '../model/parsers.js';
import type { HeldGrant, User } from '../model/records.js';
import { roleNamed } from '../policy/world.js';
import type { Transaction } from '../store/transaction.js';
import { type Column, readTable } from './csv-table.js';
import { badEntry, badRecord, type Outcome, type Source } from './source.js';

type Cells = Partial<Record<Column, string>>;

/** A CSV or TSV file of users, or nothing if the text is not one. */
export function csvSource(
  path: string,
  text: string,
  author: Author,
  knownGroups: Iterable<string>,
): Source | undefined {
  const table = readTable(path, text);
  if (!table) return undefined;
  const firstLines = new Map<string, number>();
  const spellings = new Map([...knownGroups].map((group) => [group.toLowerCase(), group]));

  async function write(tx: Transaction, line: number, cells: Cells): Promise<Outcome> {
    const fields = toFields(tx, author, cells);
    const key = fields.name.toLowerCase();
    const first = firstLines.get(key) ?? line;
    if (key && first !== line) throw badRecord(`name ${quote(fields.name)} is on line ${first} too`);
    firstLines.set(key, line);
    for (const { group } of fields.roles ?? []) {
      const known = tx.world.group(group) ? group : (spellings.get(group.toLowerCase()) ?? group);
      if (known !== group)
        throw invalid(
          'roles',
          `names ${quote(group)}, which differs from group ${quote(known)} only in letter case`,
        );
      spellings.set(group.toLowerCase(), group);
    }

    const existing = await tx.users.findOne('nameKey', key);
    if (existing) return assertSame(existing, fields);
    const mark = `csv-row ${hashSecret(JSON.stringify([key, fields.email, fields.roles?.map(({ group, role }) => ({ group, role }))]))}`;
    if (await tx.imported.get(mark))
      return { leftOut: 'this row was imported before, and its user has since been deleted or renamed' };
    const { uid } = await insertUser(tx, author, await draftUser(tx, author, fields));
    await tx.imported.insert({ key: mark, uid });
    return 'added';
  }

  return {
    path,
    format: 'users',
    notices: table.ignored.length > 0 ? [`ignoring the columns ${table.ignored.map(quote).join(', ')}`] : [],
    *entries() {
      for (const row of table.rows) {
        const { line } = row;
        yield 'problem' in row
          ? badEntry(line, row.problem)
          : { line, kind: 'users', write: (tx) => write(tx, line, row.cells) };
      }
    },
  };
}

function toFields(tx: Transaction, { settings }: Author, cells: Cells): Partial<User> & { name: string } {
  const { name = '', email, realName, roles, hash, disabled } = cells;
  // Spreadsheets capitalise, and login takes a name in any case.
  const lower = name.toLowerCase();
  const fields: Partial<User> = { email };
  if (realName !== undefined) fields.realName = realName.replace(/\s+/g, ' ').normalize('NFC');
  if (roles !== undefined) fields.roles = parseRoles(tx, roles);
  if (hash) assertUsableHash('the password column', (fields.pw = hash));
  if (disabled) {
    fields.disabled = toBoolean(disabled);
    if (fields.disabled === undefined) throw invalid('disabled', `must be yes or no, not ${quote(disabled)}`);
  }
  const fits = (text: string) => text.length <= 256 && settings.usernamePattern.test(text);
  return { ...fields, name: !fits(name) && fits(lower) ? lower : name };
}

/** `ops:admin; dev:user`, or a JSON object for group names that hold a separator. */
export function parseRoles({ world }: Pick<Transaction, 'world'>, text: string): HeldGrant[] {
  const grants = new Map<string, string>();
  for (const [group, role] of text.startsWith('{') ? jsonPairs(text) : textPairs(text)) {
    if (grants.has(group)) throw invalid('roles', `names group ${quote(group)} twice`);
    grants.set(
      group,
      roleNamed(world, role) || !roleNamed(world, role.toLowerCase()) ? role : role.toLowerCase(),
    );
  }
  return [...grants.keys()].sort().map((group) => localGrant({ group, role: grants.get(group) as string }));
}

function jsonPairs(text: string): [string, string][] {
  const json = parseJson(text, 'roles');
  if (isObject(json) && Object.values(json).every((role) => typeof role === 'string'))
    return Object.entries(json) as [string, string][];
  throw invalid('roles', 'must map each group to the name of a role');
}

function textPairs(text: string): [string, string][] {
  const items = text.split(/[;,|\n]/).filter((item) => item.trim());
  return items.map((item) => {
    const [group, role, ...rest] = item.split(/[:=]/).map((part) => part.trim().normalize('NFC'));
    if (!group || !role || rest.length > 0)
      throw invalid('roles', `has ${quote(item.trim())}. Write group:role, with ";" between pairs`);
    return [group, role];
  });
}

/** The hash is not compared, since a login replaces it. */
function assertSame(existing: User, fields: Partial<User>): Outcome {
  const columns = { email: 'email', realName: 'real name', roles: 'roles', disabled: 'disabled' } as const;
  const differing = (Object.keys(columns) as (keyof typeof columns)[]).filter(
    (field) => field in fields && !isDeepStrictEqual(fields[field], existing[field]),
  );
  if (differing.length === 0) return 'unchanged';
  const names = differing.map((field) => columns[field]).join(' and ');
  throw badRecord(
    `user ${quote(existing.name)} exists and differs in ${names}. An import changes no user who exists`,
  );
}
