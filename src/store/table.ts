import { breathe } from '../model/pace.js';
import type { Records, TableName } from '../model/records.js';
import type { Reader, Selection } from './backend.js';
import { type IndexName, type IndexValue, type Key, keyOf } from './tables.js';

/** A larger batch outlives V8's young generation, and collecting the old one delays checks. */
export const SCANNED_AT_ONCE = 100;

/** Typed reads of one table. */
export class Table<T extends TableName> {
  constructor(
    readonly name: T,
    private readonly reader: Reader,
  ) {}

  get(key: Key): Promise<Records[T] | undefined> {
    return this.reader.get(this.name, key);
  }

  async find(index: IndexName<T>, equals: IndexValue): Promise<Records[T][]> {
    const rows: Records[T][] = [];
    for await (const row of this.scan(index, equals)) rows.push(row);
    return rows;
  }

  async findOne(index: IndexName<T>, equals: IndexValue): Promise<Records[T] | undefined> {
    return (await this.select({ where: { index, equals }, limit: 1 }))[0];
  }

  /** The records that have one of these values in a unique index. */
  async findEach(index: IndexName<T>, values: IndexValue[]): Promise<Records[T][]> {
    const rows: Records[T][] = [];
    for (let start = 0; start < values.length; start += 100, await breathe())
      rows.push(...(await this.select({ where: { index, anyOf: values.slice(start, start + 100) } })));
    return rows;
  }

  select(selection: Selection): Promise<Records[T][]> {
    return this.reader.select(this.name, selection);
  }

  /** Every record, or every one with a value in an index, in batches between which other calls run. */
  async *scan(
    index?: IndexName<T>,
    equals: IndexValue = '',
    limit = SCANNED_AT_ONCE,
  ): AsyncGenerator<Records[T]> {
    const where = index && { index, equals };
    for (let after: Key | undefined; ; await breathe()) {
      const rows = await this.select({ where, after, limit });
      yield* rows;
      const last = rows[limit - 1];
      if (!last) return;
      after = keyOf(this.name, last);
    }
  }
}

export type Tables = { readonly [T in TableName]: Table<T> };

export function tablesOn(reader: Reader): Tables {
  return {
    users: new Table('users', reader),
    groups: new Table('groups', reader),
    imported: new Table('imported', reader),
    retired: new Table('retired', reader),
    roles: new Table('roles', reader),
    tokens: new Table('tokens', reader),
    endings: new Table('endings', reader),
    events: new Table('events', reader),
    notes: new Table('notes', reader),
    changes: new Table('changes', reader),
    slots: new Table('slots', reader),
  };
}
