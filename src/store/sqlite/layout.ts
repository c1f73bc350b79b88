import type { TableName } from '../../model/records.js';
import type { Selection } from '../backend.js';
import { indexesOf, indexOf, type IndexValue, indexValues, type Key, TABLE_NAMES } from '../tables.js';

/**
 * A record is a row of key and JSON. A single-valued index is a column beside them, and a many-valued
 * one a table of its own. Only names from `TABLES` are written into SQL. Values are bound, or pass `literal`.
 */

interface Query {
  sql: string;
  values: Key[];
}

const columnsOf = (table: TableName): string[] =>
  indexesOf(table).flatMap(([name, { many }]) => (many ? [] : name));

const sideTable = (table: TableName, index: string): string => `${table}_by_${index}`;

const toSql = (value: IndexValue): Key => (typeof value === 'boolean' ? Number(value) : value);

export function createTables(): string {
  const statements = ['CREATE TABLE IF NOT EXISTS head (doc TEXT NOT NULL)'];
  for (const table of TABLE_NAMES) {
    const columns = columnsOf(table).map((name) => `"${name}", `);
    statements.push(
      `CREATE TABLE IF NOT EXISTS ${table} (key NOT NULL PRIMARY KEY, ${columns.join('')}doc TEXT NOT NULL)`,
    );
    for (const [name, { many, unique }] of indexesOf(table)) {
      const index = sideTable(table, name);
      statements.push(
        many
          ? `CREATE TABLE IF NOT EXISTS ${index} (value, key, PRIMARY KEY (${unique ? 'value' : 'value, key'})) WITHOUT ROWID`
          : unique
            ? `CREATE UNIQUE INDEX IF NOT EXISTS ${index} ON ${table} ("${name}")`
            : `CREATE INDEX IF NOT EXISTS ${index} ON ${table} ("${name}", key)`,
      );
    }
  }
  return statements.join(';\n');
}

/** One row whose `docs` is the records as a JSON array: a row at a time costs more in the driver. */
export function selectQuery(table: TableName, selection: Selection): Query {
  const { where, after, descending, skip = 0, limit = -1 } = selection;
  const many = where && indexOf(table, where.index).many;
  const from = many
    ? `${sideTable(table, where.index)} i CROSS JOIN ${table} t ON t.key = i.key`
    : `${table} t`;
  const key = many ? 'i.key' : 't.key';
  const conditions = ['1'];
  const values: Key[] = [];
  if (where) {
    const column = many ? 'i.value' : `t."${where.index}"`;
    if ('equals' in where) values.push(toSql(where.equals));
    else values.push(...('anyOf' in where ? [JSON.stringify(where.anyOf.map(toSql))] : where.between));
    const test =
      'equals' in where
        ? '= ?'
        : 'anyOf' in where
          ? 'IN (SELECT value FROM json_each(?))'
          : 'BETWEEN ? AND ?';
    conditions.push(`${column} ${test}`);
  }
  if (after !== undefined) {
    conditions.push(`${key} ${descending ? '<' : '>'} ?`);
    values.push(after);
  }
  const order = where && !('equals' in where) ? '' : `ORDER BY ${key} ${descending ? 'DESC' : 'ASC'}`;
  const rows = `SELECT t.doc FROM ${from} WHERE ${conditions.join(' AND ')} ${order} LIMIT ? OFFSET ?`;
  return {
    sql: `SELECT '[' || coalesce(group_concat(doc), '') || ']' FROM (${rows})`,
    values: [...values, limit, skip],
  };
}

/** A statement costs more than a row. */
const ROWS_AT_ONCE = 25;

type Records = { key: Key; row: object }[];

/** The rows that some new records add to their table, and to each of its side tables. */
function rowsOf(table: TableName, records: Records): [target: string, rows: Key[][]][] {
  const indexes = indexesOf(table);
  const single = indexes.filter(([, { many }]) => !many);
  const rows = records.map(({ key, row }) => [
    key,
    ...single.map(([, spec]) => toSql(indexValues(row, spec)[0] as IndexValue)),
    JSON.stringify(row),
  ]);
  const sides = indexes
    .filter(([, { many }]) => many)
    .map(([name, spec]): [string, Key[][]] => {
      const pairs: Key[][] = [];
      for (const { key, row } of records)
        for (const value of indexValues(row, spec)) pairs.push([toSql(value), key]);
      return [sideTable(table, name), pairs];
    });
  return [[`${table} (key, ${single.map(([name]) => `"${name}", `).join('')}doc)`, rows], ...sides];
}

export const insertQueries = (table: TableName, records: Records): Query[] =>
  rowsOf(table, records).flatMap(([target, rows]) => insertsInto(target, rows));

/** Text is written in hexadecimal if it has a quote or a NUL, so none can be taken for SQL. */
const literal = (value: Key): string =>
  typeof value === 'number'
    ? String(value)
    : !value.includes("'") && !value.includes('\0')
      ? `'${value}'`
      : `CAST(x'${Buffer.from(value).toString('hex')}' AS TEXT)`;

/** The same as one script. The driver runs a script on a thread of its own, but binds no values in it. */
export function insertScript(table: TableName, records: Records): string {
  const statements = rowsOf(table, records).filter(([, rows]) => rows.length > 0);
  return statements
    .map(
      ([target, rows]) =>
        `INSERT INTO ${target} VALUES ${rows.map((row) => `(${row.map(literal).join()})`).join()};`,
    )
    .join('');
}

function insertsInto(target: string, rows: Key[][]): Query[] {
  const queries: Query[] = [];
  const slots = `(${rows[0]?.map(() => '?').join()})`;
  for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
    const some = rows.slice(start, start + ROWS_AT_ONCE);
    queries.push({
      sql: `INSERT INTO ${target} VALUES ${some.map(() => slots).join()}`,
      values: ([] as Key[]).concat(...some),
    });
  }
  return queries;
}

/** Turns `before` into `after`, and touches no index entry that stays, since each is a page to flush. */
export function writeQueries(table: TableName, key: Key, before?: object, after?: object): Query[] {
  const queries: Query[] = [];
  const columns = new Map<string, Key>();
  for (const [name, spec] of indexesOf(table)) {
    const valuesIn = (row?: object) => new Set(row && indexValues(row, spec).map(toSql));
    const [was, is, side] = [valuesIn(before), valuesIn(after), sideTable(table, name)];
    for (const value of spec.many ? was : []) {
      if (!is.has(value))
        queries.push({ sql: `DELETE FROM ${side} WHERE value = ? AND key = ?`, values: [value, key] });
    }
    for (const value of is) {
      if (was.has(value)) continue;
      if (spec.many) queries.push({ sql: `INSERT INTO ${side} VALUES (?, ?)`, values: [value, key] });
      else columns.set(`"${name}"`, value);
    }
  }
  if (!after) return [...queries, { sql: `DELETE FROM ${table} WHERE key = ?`, values: [key] }];
  columns.set('doc', JSON.stringify(after));
  const [names, slots] = [[...columns.keys()].join(), [...columns.keys()].fill('?').join()];
  return [
    ...queries,
    { sql: `UPDATE ${table} SET (${names}) = (${slots}) WHERE key = ?`, values: [...columns.values(), key] },
  ];
}

export const SAVE_USE = `UPDATE tokens SET doc = json_set(doc, '$.lastUsedAt', max(CAST(? AS INTEGER), doc ->> 'lastUsedAt')) WHERE key = ?`;

export const SLOTS_PURGED_AT_ONCE = 250;
export const PURGE_SLOTS = `DELETE FROM slots WHERE key IN (SELECT key FROM slots WHERE expiresAt <= ? LIMIT ${SLOTS_PURGED_AT_ONCE})`;
export const PUT_SLOT = 'REPLACE INTO slots (key, expiresAt, doc) VALUES (?, ?, ?)';
