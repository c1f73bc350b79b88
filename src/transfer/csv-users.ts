import { isDeepStrictEqual } from 'node:util';
import { hashSecret } from '../credentials/tokens/secret.js';
import { draftUser, insertUser } from '../directory/users.js';
import { emailKeyOf } from '../model/email.js';
import { invalid, quote } from '../model/errors.js';
import { sortedGrants } from '../model/maps.js';
import { LOCAL, type User } from '../model/records.js';
import { liveGrants } from '../policy/grants.js';
import type { World } from '../policy/world.js';
import type { Transaction } from '../store/transaction.js';
import { badEntry, badRecord, type Entry, type Importer, type Outcome, type Source } from './source.js';
import { type Fields, nameOf, toFields } from './table/fields.js';
import { type Cells, readTable, type Row } from './table/read.js';

type GoodRow = Extract<Row, { cells: Cells }>;

const COMPARED = {
  email: 'email',
  realName: 'real name',
  roles: 'roles',
  parentGroup: 'parent group',
  disabled: 'disabled',
} as const;

/** A CSV or TSV file of users, or nothing if the text is not one. */
export function csvSource(
  path: string,
  text: string,
  { author, store, columns }: Importer,
): Source | undefined {
  const table = readTable(path, text, columns);
  if (!table) return undefined;
  const spellings = new Map(
    [...store.cache.world.groups.keys()].map((group) => [group.toLowerCase(), group]),
  );

  /** The rows of one user, and the key that marks them as imported. */
  function entryOf(key: string, rows: [GoodRow, ...GoodRow[]]): Entry {
    let known: { fields: Fields; mark: string } | undefined;
    const read = (world: World) =>
      (known ??= withMark(key, merged(rows.map((row) => toFields(world, author.settings, row)))));
    return {
      line: rows[0].line,
      kind: 'users',
      reads(world) {
        const { fields, mark } = read(world);
        return { nameKey: key, emailKey: emailKeyOf(fields.email ?? ''), mark };
      },
      write: async (tx) => write(tx, key, read(tx.world)),
    };
  }

  async function write(
    tx: Transaction,
    key: string,
    { fields: given, mark }: { fields: Fields; mark: string },
  ): Promise<Outcome> {
    const fields = given.roles ? { ...given, roles: liveGrants(tx.world, { roles: given.roles }) } : given;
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
    if (existing)
      return assertSame(
        { ...existing, roles: liveGrants(tx.world, existing).filter(({ source }) => source === LOCAL) },
        fields,
      );
    if (await tx.imported.get(mark))
      return { leftOut: 'this row was imported before, and its user has since been deleted or renamed' };
    const { uid } = await insertUser(tx, author, await draftUser(tx, author, fields));
    await tx.imported.insert({ key: mark, uid });
    return 'added';
  }

  const entries: Entry[] = [];
  const rowsByName = new Map<string, [GoodRow, ...GoodRow[]]>();
  for (const row of table.rows) {
    if ('problem' in row) {
      entries.push(badEntry(row.line, row.problem));
      continue;
    }
    const name = nameOf(author.settings, row.cells);
    const key = name.toLowerCase();
    const earlier = key ? rowsByName.get(key) : undefined;
    if (!earlier) entries.push(entryOf(key, rowsByName.set(key, [row]).get(key) as [GoodRow]));
    // With a column for the group, a user takes a row for each.
    else if (row.cells.group !== undefined) earlier.push(row);
    else entries.push(badEntry(row.line, `name ${quote(name)} is on line ${earlier[0].line} too`));
  }
  const notices =
    table.ignored.length > 0 ? [`ignoring the columns ${table.ignored.map(quote).join(', ')}`] : [];
  return { path, format: 'users', repeatable: true, notices, entries: () => entries };
}

/** A later row may leave out what an earlier one has said. */
function merged(rows: Fields[]): Fields {
  const fields = { ...(rows[0] as Fields) };
  for (const row of rows.slice(1)) {
    for (const field of ['email', 'realName', 'parentGroup', 'disabled', 'pw'] as const) {
      if ((row[field] ?? '') === '') continue;
      if ((fields[field] ?? '') !== '' && fields[field] !== row[field])
        throw badRecord(
          `the rows of ${quote(fields.name)} differ in ${field === 'pw' ? 'password hash' : COMPARED[field]}`,
        );
      Object.assign(fields, { [field]: row[field] });
    }
  }
  if (!fields.roles) return fields;
  const grants = sortedGrants(rows.flatMap(({ roles = [] }) => roles));
  const twice = grants.find(
    ({ group, role }, i) => group === grants[i + 1]?.group && role === grants[i + 1]?.role,
  );
  if (twice) throw invalid('roles', `names the role ${quote(twice.role)} in ${quote(twice.group)} twice`);
  return { ...fields, roles: grants };
}

function withMark(key: string, fields: Fields): { fields: Fields; mark: string } {
  const roles = fields.roles?.map(({ group, role }) => ({ group, role }));
  return { fields, mark: `csv-row ${hashSecret(JSON.stringify([key, fields.email, roles]))}` };
}

/** The hash is not compared, since a login replaces it. */
function assertSame(existing: User, fields: Fields): Outcome {
  const differing = (Object.keys(COMPARED) as (keyof typeof COMPARED)[]).filter(
    (field) => field in fields && !isDeepStrictEqual(fields[field], existing[field]),
  );
  if (differing.length === 0) return 'unchanged';
  const names = differing.map((field) => COMPARED[field]).join(' and ');
  throw badRecord(
    `user ${quote(existing.name)} exists and differs in ${names}. An import changes no user who exists`,
  );
}
