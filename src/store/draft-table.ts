import { breathe } from '../model/pace.js';
import type { Records, TableName } from '../model/records.js';
import type { Reader } from './backend.js';
import { Table } from './table.js';
import { BY_KEY, type IndexName, indexOf, type IndexValue, indexValues, type Key, keyOf } from './tables.js';
import { validated } from './validate.js';

const MOST_PRELOADED = 1000;

/** A record as the store has it and as the transaction will leave it. */
export interface Edit<R> {
  before: R | undefined;
  after: R | undefined;
}

/** One write of a transaction, with what it takes to undo it or to make it again. */
export interface Step extends Edit<object> {
  table: TableName;
  key: Key;
  earlier: Edit<object> | undefined;
}

/** Most values belong to one record, and a set for each would take more room than the records. */
type EditIndex = Map<IndexValue, Key | Set<Key>>;

/** One table inside a transaction. Writes are held in memory until the commit, and reads see them. */
export class DraftTable<T extends TableName> {
  readonly edits = new Map<Key, Edit<Records[T]>>();
  /** The table without this transaction's writes. */
  readonly stored: Table<T>;
  /** For each index that was asked about: the keys of edits that have had each value. */
  private readonly indexes = new Map<string, EditIndex>();

  private readonly preloaded = new Map<string, Map<IndexValue, Records[T][]>>();

  constructor(
    readonly name: T,
    reader: Reader,
    private readonly steps: Step[],
  ) {
    this.stored = new Table(name, reader);
  }

  async get(key: Key): Promise<Records[T] | undefined> {
    const edit = this.edits.get(key);
    if (edit) return edit.after;
    const known = this.preloaded.get(BY_KEY)?.get(key);
    return known ? known[0] : this.stored.get(key);
  }

  /** With a `limit`, at least that many if there are as many. */
  async find(index: IndexName<T>, value: IndexValue, limit?: number): Promise<Records[T][]> {
    const stored =
      this.preloaded.get(index)?.get(value) ??
      (await (limit ? this.firstStored(index, value, limit) : this.stored.find(index, value)));
    if (stored.length === 0) return this.edited(index, value, limit);
    return [...stored.filter((row) => !this.edits.has(this.keyOf(row))), ...this.edited(index, value, limit)];
  }

  /** Reads in one query what `find` will be asked for each of these values, unless many records share them. */
  async preload(index: IndexName<T>, values: IndexValue[]): Promise<void> {
    const wanted = [...new Set(values)].filter((value) => String(value).length < 256);
    while (wanted.length > 0) {
      const anyOf = wanted.splice(-100);
      const rows = await this.stored.select({ where: { index, anyOf }, limit: MOST_PRELOADED });
      await breathe();
      if (rows.length === MOST_PRELOADED) continue;
      const found = new Map(anyOf.map((value) => [value, [] as Records[T][]]));
      for (const row of rows)
        for (const value of indexValues(row, indexOf(this.name, index))) found.get(value)?.push(row);
      const known = this.preloaded.get(index) ?? new Map<IndexValue, Records[T][]>();
      for (const [value, holders] of found) known.set(value, holders);
      this.preloaded.set(index, known);
    }
  }

  hasPreloaded(index: IndexName<T>, value: IndexValue): boolean {
    return this.preloaded.get(index)?.has(value) ?? false;
  }

  forgetPreloaded(): void {
    this.preloaded.clear();
  }

  /** The records that this transaction has written and that have a value. */
  edited(index: IndexName<T>, value: IndexValue, limit = Infinity): Records[T][] {
    const rows: Records[T][] = [];
    const keys = this.editIndex(index).get(value) ?? [];
    for (const key of typeof keys === 'object' ? keys : [keys]) {
      const row = this.edits.get(key)?.after;
      if (row && indexValues(row, indexOf(this.name, index)).includes(value) && rows.push(row) >= limit)
        break;
    }
    return rows;
  }

  /** For an index in which few records share a value. */
  async findOne(index: IndexName<T>, value: IndexValue): Promise<Records[T] | undefined> {
    return (await this.find(index, value, 1))[0];
  }

  /** The caller has made sure that the key is free. */
  async insert(fields: Partial<Records[T]>): Promise<Records[T]> {
    const row = await validated(this.name, fields);
    this.set(this.keyOf(row), undefined, row);
    return row;
  }

  async update(before: Records[T], fields: Partial<Records[T]>): Promise<Records[T]> {
    const after = await validated(this.name, { ...before, ...fields });
    const moved = this.keyOf(after) !== this.keyOf(before);
    if (moved) this.remove(before);
    this.set(this.keyOf(after), moved ? undefined : before, after);
    return after;
  }

  /** Skips validation, for a change to a field that has no rule and that no caller gave. */
  replace(before: Records[T], after: Records[T]): void {
    this.set(this.keyOf(before), before, after);
  }

  remove(row: Records[T]): void {
    this.set(this.keyOf(row), row, undefined);
  }

  absorb(edits: Map<Key, Edit<Records[T]>>): void {
    for (const [key, { before, after }] of edits) this.set(key, before, after);
  }

  undo({ key, earlier }: Step): void {
    if (earlier) this.put(key, earlier as Edit<Records[T]>);
    else this.edits.delete(key);
  }

  redo({ key, before, after }: Step): void {
    this.set(key, before as Records[T] | undefined, after as Records[T] | undefined);
  }

  /** Reads on until it has `limit` records that this transaction has left alone. */
  private async firstStored(index: IndexName<T>, equals: IndexValue, limit: number): Promise<Records[T][]> {
    const kept: Records[T][] = [];
    for (
      let [after, step]: [Key | undefined, number] = [undefined, Math.min(limit, 250)];
      ;
      step = 250, await breathe()
    ) {
      const rows: Records[T][] = await this.stored.select({ where: { index, equals }, after, limit: step });
      kept.push(...rows.filter((row) => !this.edits.has(this.keyOf(row))));
      if (kept.length >= limit || rows.length < step) return kept;
      after = this.keyOf(rows.at(-1) as Records[T]);
    }
  }

  private keyOf(row: Records[T]): Key {
    return keyOf(this.name, row);
  }

  private set(key: Key, before: Records[T] | undefined, after: Records[T] | undefined): void {
    const earlier = this.edits.get(key);
    this.steps.push({ table: this.name, key, before, after, earlier });
    this.put(key, { before: earlier ? earlier.before : before, after });
  }

  private put(key: Key, edit: Edit<Records[T]>): void {
    this.edits.set(key, edit);
    for (const [name, index] of this.indexes) this.addToIndex(name, index, key, edit.after);
  }

  private editIndex(name: string): EditIndex {
    let index = this.indexes.get(name);
    if (!index) {
      this.indexes.set(name, (index = new Map() as EditIndex));
      for (const [key, { after }] of this.edits) this.addToIndex(name, index, key, after);
    }
    return index;
  }

  private addToIndex(name: string, index: EditIndex, key: Key, row?: Records[T]): void {
    for (const value of row ? indexValues(row, indexOf(this.name, name)) : []) {
      const keys = index.get(value) ?? key;
      index.set(value, typeof keys === 'object' ? keys.add(key) : keys === key ? key : new Set([keys, key]));
    }
  }
}
