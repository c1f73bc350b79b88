import { setTimeout } from 'node:timers/promises';
import type { Party } from '../model/fair-share.js';
import { FRESHNESS_MS } from '../model/limits.js';
import type { Head, Records, TableName } from '../model/records.js';
import { type Appended, Appender, endingsIn } from './appender.js';
import { assertKnownFormat, type Backend, EMPTY_HEAD, type Reader } from './backend.js';
import { Cache } from './cache.js';
import { followLog, samePosition } from './change-log.js';
import { SharedRun } from './shared-run.js';
import { Slots } from './slots.js';
import { type Table, type Tables, tablesOn } from './table.js';
import { type Key, keyOf } from './tables.js';
import { Transaction } from './transaction.js';
import { settledHead } from './upgrade.js';
import { Watchdog } from './watchdog.js';
import { type Work, Writer } from './writer.js';

const POLL_MS = 100;
const APPEND_TRIES = 3;
/** A store that leaves this many polls in a row unanswered is hung. Ticks stretch if we are the slow one. */
const HUNG_AFTER_TICKS = 10;

/** Runs some work on the database inside a span of the current call's trace. */
export type TraceStore = <R>(name: string, work: () => Promise<R>) => Promise<R>;

/** A back end with its cache, kept fresh through the change log. */
export class Store {
  /** Reads that go to the database. */
  readonly tables: Tables;
  readonly cache: Cache;
  readonly slots: Slots;
  trace: TraceStore | undefined;
  private head: Head = EMPTY_HEAD;
  private readonly reader: Reader;
  private readonly watchdog = new Watchdog();
  private confirmedAt = -Infinity;
  private readonly syncs = new SharedRun(() => this.runSync());
  private readonly confirmations = new SharedRun(() => this.runConfirmation());
  private silentTicks = 0;
  private poller: NodeJS.Timeout | undefined;
  private readonly writer: Writer;
  private readonly appender: Appender | undefined;

  constructor(
    readonly backend: Backend,
    cacheSize: number,
  ) {
    this.reader = {
      get: (table, key) => this.ask(`get ${table}`, () => backend.get(table, key)),
      select: (table, selection) => this.ask(`select ${table}`, () => backend.select(table, selection)),
    };
    this.tables = tablesOn(this.reader);
    this.slots = new Slots(backend, (work) => this.ask('slots', work));
    this.cache = new Cache(this.tables, () => this.sync(), cacheSize);
    this.writer = new Writer(backend, {
      cache: this.cache,
      reach: (head) => this.reach(head),
      prepare: () => void (this.syncs.running || this.sync().catch(() => undefined)),
      hasNotes: () => this.hasNotes(),
      doubt: () => (this.confirmedAt = -Infinity),
    });
    this.appender = backend.append && new Appender({ append: backend.append.bind(backend) });
  }

  /** How long ago the cache was last known to hold every change. */
  get ageMs(): number {
    return performance.now() - this.confirmedAt;
  }

  get fresh(): boolean {
    return this.ageMs < FRESHNESS_MS && !this.watchdog.fault;
  }

  /** Why the store is held to be down, if it is. */
  get fault(): unknown {
    return this.watchdog.fault;
  }

  /** A table with its number of records, which the head keeps so that nothing has to count them. */
  sized<T extends TableName>(
    name: T,
  ): { size(): Promise<number>; select: Table<T>['select']; keyOf(record: Records[T]): Key } {
    return {
      keyOf: (record) => keyOf(name, record),
      size: () => this.sync().then(() => this.head.sizes[name] ?? 0),
      select: (selection) => this.reader.select(name, selection),
    };
  }

  /** Resolves once the cache holds every change that the database we are talking to has. */
  sync(): Promise<void> {
    return this.watchdog.guard(() => this.syncs.run());
  }

  /** Resolves once the cache is known to hold every change that was acknowledged anywhere before this call. */
  confirm(): Promise<void> {
    return this.ask('confirm', () => this.confirmations.run());
  }

  /** Follows the change log from now on, and tells `onHealth` at each poll whether the store answers. */
  follow(onHealth: (healthy: boolean) => void): void {
    this.poller = setInterval(() => {
      if (!this.confirmations.running)
        this.confirmations.run().catch((error: unknown) => this.watchdog.trip(error));
      else if (++this.silentTicks >= HUNG_AFTER_TICKS) this.watchdog.trip(this.fault ?? 'no answer in 1 s');
      onHealth(!this.watchdog.fault);
    }, POLL_MS);
  }

  /** Runs `work` as one transaction. When this resolves, the change is durable and the cache has it. */
  async change<R>(work: Work<R>, party: Party = ''): Promise<R> {
    let abandoned = false;
    try {
      return await this.ask('change', () => this.writer.add(work, party, () => abandoned));
    } finally {
      abandoned = true;
    }
  }

  /**
   * Runs `work`, which adds tokens and events, with no turn. Nothing comes back if it must be run as a `change`.
   *
   * A change that ends tokens may commit at any point of this. It leaves an ending, which is tidied after its
   * commit. So either the tidying finds the new token, or the last `sync` here finds the ending.
   */
  async append<R>(work: (tx: Transaction) => Promise<R>): Promise<Appended<R> | undefined> {
    const { appender, cache } = this;
    if (!appender) return undefined;
    return cache.attending(async (seen) => {
      for (let tries = 0; tries < APPEND_TRIES; tries++) {
        await this.sync();
        const from = seen.length;
        const tx = new Transaction(cache.before(this.reader, true), this.head, cache.world);
        const result = await work(tx);
        // A token that was read before its ending was tidied would be judged without that ending.
        if (seen.slice(from).some(({ everything, removedEndings }) => everything || removedEndings?.length))
          continue;
        if (!(await this.ask('append', () => appender.store(tx)))) return undefined;
        if (tx.tokens.edits.size > 0) await this.sync();
        return { result, endings: endingsIn(seen, from) };
      }
      return undefined;
    });
  }

  /** Resolves once the events of what has been appended so far are in the audit trail. */
  async takeUpNotes(): Promise<void> {
    const [last] = this.appender ? await this.tables.notes.select({ descending: true, limit: 1 }) : [];
    // Each turn takes up the oldest.
    for (let left = last; left; left = await this.tables.notes.get(left.id))
      await this.change(async () => undefined);
  }

  saveUses(uses: Map<string, number>): Promise<void> {
    return this.watchdog.guard(() => this.backend.saveUses(uses));
  }

  /** Runs `work` as `change` would, but takes no turn and keeps nothing. */
  async preview<R>(work: (tx: Transaction) => Promise<R>): Promise<R> {
    await this.sync();
    return work(new Transaction(this.reader, this.head, this.cache.world));
  }

  async close(): Promise<void> {
    clearInterval(this.poller);
    if (!this.watchdog.fault)
      await Promise.allSettled([this.writer.idle(), this.confirmations.settled(), this.syncs.settled()]);
    await this.backend.close();
  }

  private ask<R>(name: string, work: () => Promise<R>): Promise<R> {
    return this.trace ? this.trace(name, () => this.watchdog.guard(work)) : this.watchdog.guard(work);
  }

  private async reach(head: Head): Promise<void> {
    assertKnownFormat(head.format);
    if (!samePosition(head, this.cache.position)) await this.syncs.underWay();
    if (!samePosition(head, this.cache.position)) await this.sync();
    // A MongoDB transaction can see a change a moment before reads that wait for a majority do.
    while (head.seq > this.cache.seq) await setTimeout(1).then(() => this.sync());
  }

  private async hasNotes(): Promise<boolean> {
    return this.appender !== undefined && (await this.tables.notes.select({ limit: 1 })).length > 0;
  }

  private async runConfirmation(): Promise<void> {
    const startedAt = performance.now();
    this.silentTicks = 0;
    await this.backend.proveCurrent();
    await this.syncs.run();
    this.confirmedAt = startedAt;
    this.watchdog.fault = undefined;
  }

  private async runSync(): Promise<void> {
    const answered = <R>(result: R): R => ((this.silentTicks = 0), result);
    const tables = tablesOn({
      get: (table, key) => this.backend.get(table, key).then(answered),
      select: (table, selection) => this.backend.select(table, selection).then(answered),
    });
    const { unlogged = [], ...head } = await followLog(this.cache, tables, () => settledHead(this.backend));
    this.head = head;
    this.cache.forget((this.cache.unlogged = unlogged));
  }
}
