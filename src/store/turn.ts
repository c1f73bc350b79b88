import type { Head, Records, TableName } from '../model/records.js';
import type { Overview } from '../policy/tree.js';
import type { Reader, Selection } from './backend.js';
import type { DraftTable } from './draft-table.js';
import { indexOf, indexValues, type Key, keyOf } from './tables.js';
import { Transaction } from './transaction.js';

/** Other instances wait while a turn lasts, so past either of these it takes no further change. */
const LONG_MS = 100;
const MANY_EDITS = 250;

/**
 * The changes that share one commit. They run one after another, each in a transaction of its own that reads
 * what those before it wrote, so the outcome is that of as many commits at the cost of one.
 */
export class Turn implements Reader {
  /** What all the changes so far have written. */
  readonly written: Transaction;
  private readonly began = performance.now();
  private tokenReads = 0;
  private readFailure: { error: unknown } | undefined;

  constructor(
    private readonly stored: Reader,
    head: Head,
    world: Overview,
    private readonly rivals: Transaction['rivals'],
  ) {
    this.written = new Transaction(stored, head, world);
    this.written.keepCaches = true;
  }

  /** No change follows one that frees a name, since one commit cannot pass unique values around in a ring. */
  get full(): boolean {
    const { users, groups, notes, size, hidesGroups } = this.written;
    return (
      performance.now() - this.began > LONG_MS ||
      size - 2 * notes.edits.size > MANY_EDITS ||
      hidesGroups ||
      [...users.edits.values(), ...groups.edits.values()].some(({ after }) => !after)
    );
  }

  /** A change that fails leaves nothing behind. This rejects only if the store failed, which ends the turn. */
  async run<R>(work: (tx: Transaction) => Promise<R>): Promise<PromiseSettledResult<R>> {
    const tx = new Transaction(this, this.written.headSoFar(), this.written.world);
    tx.rivals = this.rivals;
    const [outcome] = await Promise.allSettled([(async () => work(tx))()]);
    if (this.readFailure) throw this.readFailure.error;
    if (outcome.status === 'fulfilled') this.written.absorb(tx);
    return outcome;
  }

  /**
   * Logins take no turn, so a change that came `late`, after the turn began, may know of a token that the turn cannot
   * see. If it reads tokens, it leaves nothing and gets no outcome: it must run in the next turn.
   */
  async runUnlessBlind<R>(
    work: (tx: Transaction) => Promise<R>,
    late: boolean,
  ): Promise<PromiseSettledResult<R> | undefined> {
    const before = this.tokenReads;
    const blind = () => late && this.tokenReads > before;
    const outcome = await this.run(async (tx) => {
      const result = await work(tx);
      if (blind()) throw new Error('The change is put off.');
      return result;
    });
    return outcome.status === 'rejected' && blind() ? undefined : outcome;
  }

  async get<T extends TableName>(table: T, key: Key): Promise<Records[T] | undefined> {
    if (table === 'tokens') this.tokenReads++;
    const edit = this.editsOf(table).get(key);
    return edit ? edit.after : this.watched(this.stored.get(table, key));
  }

  async select<T extends TableName>(table: T, selection: Selection): Promise<Records[T][]> {
    if (table === 'tokens') this.tokenReads++;
    const edits = this.editsOf(table);
    if (edits.size === 0) return this.watched(this.stored.select(table, selection));
    const { skip = 0, limit, descending } = selection;
    // Each edit may hide one stored record.
    const wider = { ...selection, skip: 0, limit: limit && skip + limit + edits.size };
    const rows = (await this.watched(this.stored.select(table, wider))).filter(
      (row) => !edits.has(keyOf(table, row)),
    );
    for (const { after } of edits.values())
      if (after && isSelected(table, after, selection)) rows.push(after);
    rows.sort((a, b) => compareKeys(keyOf(table, a), keyOf(table, b)) * (descending ? -1 : 1));
    return rows.slice(skip, limit && skip + limit);
  }

  private editsOf<T extends TableName>(table: T): DraftTable<T>['edits'] {
    const draft = this.written.drafts.find(({ name }) => name === table) as DraftTable<T> | undefined;
    return draft?.edits ?? new Map<Key, never>();
  }

  private watched<R>(read: Promise<R>): Promise<R> {
    read.catch((error: unknown) => (this.readFailure ??= { error }));
    return read;
  }
}

function isSelected<T extends TableName>(table: T, row: Records[T], selection: Selection): boolean {
  const { where, after, descending } = selection;
  if (after !== undefined && compareKeys(keyOf(table, row), after) * (descending ? -1 : 1) <= 0) return false;
  if (!where) return true;
  return indexValues(row, indexOf(table, where.index)).some((value) =>
    'equals' in where
      ? value === where.equals
      : 'anyOf' in where
        ? where.anyOf.includes(value)
        : Number(value) >= where.between[0] && Number(value) <= where.between[1],
  );
}

/** Both back ends order text by its UTF-8 bytes. */
function compareKeys(a: Key, b: Key): number {
  return typeof a === 'number' ? a - Number(b) : Buffer.compare(Buffer.from(a), Buffer.from(String(b)));
}
