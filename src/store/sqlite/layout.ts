import type { Selection } from '../backend.js';
import type { TableName } from '../records.js';
import { indexesOf, indexOf, type IndexValue, type Key, TABLE_NAMES } from '../tables.js';

/**
 * A record is a row of key and JSON. A single-valued index is a column beside them, and a many-valued
 * one a table of its own. Only names from `TABLES` are ever written into SQL; values are bound.
 */

export const columnsOf = (table: TableName): string[] =>
  indexesOf(table).flatMap(([name, { many }]) => (many ? [] : name));

export const sideTable = (table: TableName, index: string): string => `${table}_by_${index}`;

export const toSql = (value: IndexValue): Key => (typeof value === 'boolean' ? Number(value) : value);

export function createTables(): string {
  const statements = ['CREATE TABLE head (doc TEXT NOT NULL)'];
  for (const table of TABLE_NAMES) {
    const columns = columnsOf(table).map((name) => `"${name}", `);
    statements.push(`CREATE TABLE ${table} (key NOT NULL PRIMARY KEY, ${columns.join('')}doc TEXT NOT NULL)`);
    for (const [name, { many, unique }] of indexesOf(table)) {
      const index = sideTable(table, name);
      statements.push(
        many
          ? `CREATE TABLE ${index} (value, key, PRIMARY KEY (${unique ? 'value' : 'value, key'})) WITHOUT ROWID`
          : unique
            ? `CREATE UNIQUE INDEX ${index} ON ${table} ("${name}")`
            : `CREATE INDEX ${index} ON ${table} ("${name}", key)`,
      );
    }
  }
  return statements.join(';\n');
}

/** One row whose `docs` is the records as a JSON array: a row at a time costs more in the driver. */
export function selectQuery(table: TableName, selection: Selection): { sql: string; values: Key[] } {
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
    conditions.push('equals' in where ? `${column} = ?` : `${column} BETWEEN ? AND ?`);
    values.push(...('equals' in where ? [toSql(where.equals)] : where.between));
  }
  if (after !== undefined) {
    conditions.push(`${key} ${descending ? '<' : '>'} ?`);
    values.push(after);
  }
  const order = where && 'between' in where ? '' : `ORDER BY ${key} ${descending ? 'DESC' : 'ASC'}`;
  const rows = `SELECT t.doc FROM ${from} WHERE ${conditions.join(' AND ')} ${order} LIMIT ? OFFSET ?`;
  return {
    sql: `SELECT '[' || coalesce(group_concat(doc), '') || ']' FROM (${rows})`,
    values: [...values, limit, skip],
  };
}
