import type { Records, TableName } from '../model/records.js';

export type Key = string | number;
export type IndexValue = Key | boolean;

export interface IndexSpec {
  /** A dotted path into the record. */
  path: string;
  /** A record has any number of values: the path passes through a list, or to a text that is mostly empty. */
  many?: boolean;
  unique?: boolean;
}

interface TableSpec {
  key: string;
  indexes: Record<string, IndexSpec>;
}

/** Each table's key and indexes. Both back ends build theirs from this. */
export const TABLES = {
  users: {
    key: 'name',
    indexes: {
      uid: { path: 'uid', unique: true },
      nameKey: { path: 'nameKey', unique: true },
      emailKey: { path: 'emailKey' },
      superUser: { path: 'superUser' },
      parentGroup: { path: 'parentGroup' },
      group: { path: 'roles.group', many: true },
      role: { path: 'roles.role', many: true },
      certificate: { path: 'certificates', many: true },
      keptEmail: { path: 'keptEmail', many: true },
      source: { path: 'source', many: true },
      sourceKey: { path: 'sourceKey', many: true },
    },
  },
  groups: { key: 'name', indexes: { gid: { path: 'gid', unique: true }, parent: { path: 'parent' } } },
  imported: { key: 'key', indexes: {} },
  retired: { key: 'name', indexes: {} },
  roles: { key: 'name', indexes: {} },
  tokens: {
    key: 'id',
    indexes: {
      hash: { path: 'hashes', many: true, unique: true },
      uid: { path: 'uid' },
      parentId: { path: 'parentId' },
      expiresAt: { path: 'expiresAt' },
      role: { path: 'scopes.grants.role', many: true },
      keyLogin: { path: 'keyLogin', many: true },
      keyKind: { path: 'keyKind', many: true },
      firstId: { path: 'firstId', many: true },
      ancestor: { path: 'ancestors', many: true },
      sponsor: { path: 'sponsors', many: true },
    },
  },
  endings: { key: 'id', indexes: {} },
  events: {
    key: 'id',
    indexes: {
      action: { path: 'action' },
      actor: { path: 'actor' },
      target: { path: 'target' },
      group: { path: 'group' },
      about: { path: 'about', many: true },
    },
  },
  notes: { key: 'id', indexes: {} },
  changes: { key: 'seq', indexes: {} },
  slots: { key: 'key', indexes: { expiresAt: { path: 'expiresAt' } } },
} as const satisfies Record<TableName, TableSpec>;

export const TABLE_NAMES = Object.keys(TABLES) as TableName[];

/** Stands for a table's key where an index is named. */
export const BY_KEY = 'key';

export type IndexName<T extends TableName> = (keyof (typeof TABLES)[T]['indexes'] & string) | typeof BY_KEY;

export function indexesOf(table: TableName): [string, IndexSpec][] {
  return Object.entries<IndexSpec>(TABLES[table].indexes);
}

export function indexOf(table: TableName, name: string): IndexSpec {
  if (name === BY_KEY) return { path: TABLES[table].key, unique: true };
  const spec = (TABLES[table].indexes as Record<string, IndexSpec>)[name];
  if (!spec) throw new Error(`${table} has no index ${name}`);
  return spec;
}

export function keyOf<T extends TableName>(table: T, row: Records[T]): Key {
  return (row as object as Record<string, Key>)[TABLES[table].key] as Key;
}

/** The distinct values under which an index holds a record. */
export function indexValues(row: object, { path, many }: IndexSpec): IndexValue[] {
  if (!many) return [(row as Record<string, IndexValue>)[path] as IndexValue];
  const values = new Set<IndexValue>();
  const steps = path.split('.');
  const collect = (value: unknown, depth: number): void => {
    if (Array.isArray(value)) for (const item of value) collect(item, depth);
    else if (value === undefined || value === '') return;
    else if (depth < steps.length)
      collect((value as Record<string, unknown>)[steps[depth] as string], depth + 1);
    else values.add(value as IndexValue);
  };
  collect(row, 0);
  return [...values];
}
