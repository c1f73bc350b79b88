import mongoose, { type Connection, type Model, type mongo } from 'mongoose';
import { breathe } from '../../model/pace.js';
import type { Head, Records, Slot, TableName } from '../../model/records.js';
import type { Reader, Selection, Write } from '../backend.js';
import { SCHEMAS } from '../schemas.js';
import {
  BY_KEY,
  indexesOf,
  indexOf,
  type IndexSpec,
  type IndexValue,
  indexValues,
  type Key,
  TABLE_NAMES,
  TABLES,
} from '../tables.js';
import { JoinedLookUps } from './look-ups.js';

/** A record as MongoDB holds it: `_id` is its key, and `_seq` the change that last wrote it. */
interface Stored {
  _id: Key;
  _seq?: number;
}

/** The head, with what the writers of a standalone server need to take turns. */
export interface HeadDocument extends Head {
  _id: 'head';
  turns?: number;
  lease?: { owner: string; until: Date };
  /** The lease owner whose journal entries are committed but not all applied. */
  pending?: string;
}

export const HEAD = { _id: 'head' } as const;
export const BATCH = 250;
/** The driver works through that many without a break. */
const [DECODED_AT_ONCE, WRITTEN_AT_ONCE] = [25, 100];

export const toHead = ({ format, seq, stamp, recent, counters, sizes, upgrading }: HeadDocument): Head => ({
  format,
  seq,
  ...(stamp && { stamp, recent }),
  counters,
  sizes,
  ...(upgrading && { upgrading }),
});

/** The collections of one database. */
export class Collections {
  readonly head: mongo.Collection<HeadDocument>;
  private readonly opened = new Map<string, unknown>();
  private readonly models: Record<TableName, Model<Stored>>;

  constructor(readonly connection: Connection) {
    this.head = this.native<HeadDocument>('head');
    const model = (table: TableName): Model<Stored> => {
      const schema = SCHEMAS[table].clone().add({ _id: mongoose.Schema.Types.Mixed, _seq: Number });
      for (const [, spec] of indexesOf(table))
        schema.index(indexKeys(spec), spec.unique ? { unique: true } : {});
      return connection.model(table, schema, `gatehouse_${table}`) as unknown as Model<Stored>;
    };
    this.models = Object.fromEntries(TABLE_NAMES.map((table) => [table, model(table)])) as typeof this.models;
  }

  native<D extends object>(name: string): mongo.Collection<D> {
    if (!this.opened.has(name))
      this.opened.set(
        name,
        this.connection.getClient().db(this.connection.name).collection(`gatehouse_${name}`),
      );
    return this.opened.get(name) as mongo.Collection<D>;
  }

  async create(): Promise<void> {
    await Promise.all(
      Object.values(this.models).map(async (model) => {
        await model.createCollection();
        await model.createIndexes();
      }),
    );
  }

  reader(within: Pick<mongo.FindOptions, 'session' | 'readConcern'> = {}): Reader {
    const find = <T extends TableName>(table: T, filter: object, options: object) =>
      this.native(table).find<Records[T]>(filter, { projection: { _id: 0, _seq: 0 }, ...options, ...within });
    const lookUps = new Map<string, JoinedLookUps<object>>();
    const lookUp = async <T extends TableName>(table: T, path: string, value: IndexValue) => {
      const field = path === TABLES[table].key ? '_id' : path;
      const query = (values: IndexValue[]) =>
        find(table, { [field]: { $in: values } }, { batchSize: BATCH }).toArray();
      const name = `${table} ${path}`;
      if (!lookUps.has(name)) lookUps.set(name, new JoinedLookUps<object>({ path, many: true }, query));
      return (await lookUps.get(name)?.find(value)) as Records[T] | undefined;
    };
    return {
      get: (table, key) => lookUp(table, TABLES[table].key, key),
      select: (table, selection) => {
        const { where, descending, skip, limit } = selection;
        const index = where && indexOf(table, where.index);
        if (index?.unique && where && 'equals' in where && !skip && selection.after === undefined) {
          return lookUp(table, index.path, where.equals).then((row) => (row ? [row] : []));
        }
        const sort = where && !('equals' in where) ? undefined : { _id: descending ? -1 : 1 };
        // Left to itself the planner may walk the keys, since that gives the order for free.
        const hint = where?.index !== BY_KEY && index && indexKeys(index);
        return paced(
          find(table, toFilter(table, selection), {
            sort,
            skip,
            limit,
            batchSize: BATCH + 1,
            ...(hint && { hint }),
          }),
        );
      },
    };
  }

  /** Inserts records that no change wrote. Outside a session the tables are written side by side. */
  async insert(writes: Write[], session?: mongo.ClientSession): Promise<void> {
    const into = (table: TableName) => {
      const rows = writes.flatMap((write) =>
        write.table === table && write.op === 'insert' ? { _id: write.key, ...write.row, _seq: 0 } : [],
      );
      return rows.length > 0 ? this.native<Stored>(table).insertMany(rows, { session }) : undefined;
    };
    if (session) for (const table of TABLE_NAMES) await into(table);
    else await Promise.all(TABLE_NAMES.flatMap((table) => into(table) ?? []));
  }

  async saveUses(uses: Map<string, number>): Promise<void> {
    const operations = [...uses].map(([_id, lastUsedAt]) => ({
      updateOne: { filter: { _id }, update: { $max: { lastUsedAt } } },
    }));
    await this.native<Stored & { lastUsedAt: number }>('tokens').bulkWrite(operations, { ordered: false });
  }

  /** A new slot whose key is taken fails with a duplicate key. */
  async putSlot(slot: Slot, replaced: string | undefined): Promise<boolean> {
    const slots = this.native<Stored & Slot>('slots');
    if (replaced === undefined) return (await slots.insertOne({ _id: slot.key, ...slot })).acknowledged;
    return (await slots.replaceOne({ _id: slot.key, stamp: replaced }, slot)).matchedCount === 1;
  }

  async purgeSlots(time: number): Promise<void> {
    await this.native<Slot>('slots').deleteMany({ expiresAt: { $lte: time } });
  }

  /** Fails as the unique indexes would. A journal that is committed but cannot be applied would block the store. */
  async assertUnique(writes: Write[]): Promise<void> {
    for (const table of new Set(writes.map((write) => write.table))) {
      const own = writes.filter((write) => write.table === table);
      const rewritten = new Set(own.map(({ key }) => key));
      for (const [name, spec] of indexesOf(table).filter(([, { unique }]) => unique)) {
        const values = own.flatMap((write) => (write.op === 'remove' ? [] : indexValues(write.row, spec)));
        let clash = new Set(values).size < values.length;
        while (values.length > 0 && !clash) {
          const filter = { [spec.path]: { $in: values.splice(-BATCH) } };
          const holders = await this.native<Stored>(table)
            .find(filter, { projection: { _id: 1 } })
            .toArray();
          clash = holders.some(({ _id }) => !rewritten.has(_id));
        }
        if (clash) throw new Error(`Two records of ${table} would have the same ${name}.`);
      }
    }
  }

  /**
   * Applying the same writes twice does no harm, and none replaces a later change's record. The records
   * were validated as they entered the transaction, so they go straight to the models' collections.
   */
  async apply(writes: Write[], seq: number, session?: mongo.ClientSession): Promise<void> {
    for (let start = 0, end = 0; start < writes.length; start = end) {
      const { table } = writes[start] as Write;
      while (writes[end]?.table === table && end - start < WRITTEN_AT_ONCE) end++;
      const operations = writes.slice(start, end).map((write) => toOperation(write, seq, !session));
      await this.native<Stored>(table).bulkWrite(operations, { session });
    }
  }
}

/** The driver decodes a record when it is taken from the cursor, and a whole batch would keep checks waiting. */
async function paced<R>(cursor: mongo.FindCursor<R>): Promise<R[]> {
  const rows: R[] = [];
  for (let row; (row = await cursor.next());) {
    rows.push(row, ...cursor.readBufferedDocuments(DECODED_AT_ONCE));
    if (rows.length > DECODED_AT_ONCE) await breathe();
  }
  return rows;
}

function indexKeys({ path, unique }: IndexSpec): Record<string, 1> {
  return unique ? { [path]: 1 } : { [path]: 1, _id: 1 };
}

function toFilter(table: TableName, { where, after, descending }: Selection): object {
  const filter: Record<string, object> = {};
  if (where) {
    filter[where.index === BY_KEY ? '_id' : indexOf(table, where.index).path] =
      'equals' in where
        ? { $eq: where.equals }
        : 'anyOf' in where
          ? { $in: where.anyOf }
          : { $gte: where.between[0], $lte: where.between[1] };
  }
  if (after !== undefined) filter._id = descending ? { $lt: after } : { $gt: after };
  return filter;
}

function toOperation(write: Write, seq: number, repeatable: boolean): mongo.AnyBulkWriteOperation<Stored> {
  const filter = { _id: write.key, _seq: { $lte: seq } };
  if (write.op === 'remove') return { deleteOne: { filter } };
  const document = { ...write.row, _seq: seq };
  if (write.op === 'replace') return { replaceOne: { filter, replacement: document } };
  return repeatable
    ? { updateOne: { filter: { _id: write.key }, update: { $setOnInsert: document }, upsert: true } }
    : { insertOne: { document: { _id: write.key, ...document } } };
}
