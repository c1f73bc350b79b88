import type { Failure } from '../../gen/gatehouse/v1/failure.js';
import { toFailure } from '../api/failure.js';
import type { Call, Work } from '../api/pipeline/call.js';
import { betweenSlices, SLICE_RECORDS } from '../directory/slices.js';
import { ServiceError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Holder } from '../policy/tokens.js';
import type { Transaction } from '../store/transaction.js';

/** What runs the items of one transaction. */
interface Runner<I, R> {
  run(item: I): Promise<R>;
  /** The changes so far that are no records of their own, but will be audit events. */
  extraChanges?(): number;
  /** Called once its items have run. */
  finish?(): void;
}

/**
 * Runs items in order. An item that fails leaves nothing behind. With `allOrNone` they are one commit, and
 * otherwise as many as it takes to keep no login waiting.
 */
export class Bulk<I, R> {
  constructor(
    private readonly call: Call,
    private readonly allOrNone: boolean,
    private readonly begin: (tx: Transaction, caller: Holder, items: I[]) => Promise<Runner<I, R>>,
  ) {}

  rehearse(items: I[]): Promise<(R | ServiceError)[]> {
    return this.call.rehearse(this.work(items, Infinity));
  }

  async commit(items: I[]): Promise<(R | ServiceError)[]> {
    if (this.allOrNone) return this.call.change(this.work(items, Infinity));
    const slice = (start: number) =>
      this.call.change(this.work(items.slice(start, start + SLICE_RECORDS / 2), SLICE_RECORDS));
    const outcomes = await slice(0);
    while (outcomes.length < items.length) {
      await betweenSlices();
      // If the caller's token has ended meanwhile, they are still told what was done.
      const failAll = (error: unknown) => items.slice(outcomes.length).map(() => itemFailure(error));
      outcomes.push(...(await slice(outcomes.length).catch(failAll)));
    }
    return outcomes;
  }

  /** Stops early once it has written more than `room`. */
  private work(items: I[], room: number): Work<(R | ServiceError)[]> {
    return async (tx, caller) => {
      const runner = await this.begin(tx, caller, items);
      const undoAll = tx.savepoint();
      const outcomes: (R | ServiceError)[] = [];
      for (const item of items) {
        if (items.length > 1) await this.call.pause();
        const undo = tx.savepoint();
        outcomes.push(await runner.run(item).catch((error: unknown) => (undo(), itemFailure(error))));
        const extra = runner.extraChanges?.() ?? 0;
        if (this.allOrNone) assertFitsOneCommit(outcomes.length + extra);
        if (tx.size + extra > room) break;
      }
      if (this.allOrNone && outcomes.some(failed)) undoAll();
      runner.finish?.();
      return outcomes;
    };
  }
}

/** `valueOf` gives an item as a failure reports it back. */
export function toBulkResponse<R, M>(
  { requestId }: Call,
  outcomes: (R | ServiceError)[],
  allOrNone: boolean,
  show: (done: R) => M,
  valueOf: (index: number) => M,
): { success: M[]; errors: { err: Failure; value: M }[] } {
  const errors = outcomes.flatMap((outcome, i) =>
    failed(outcome) ? { err: toFailure(outcome, requestId), value: valueOf(i) } : [],
  );
  const kept = allOrNone && errors.length > 0 ? [] : outcomes;
  return { success: kept.flatMap((outcome) => (failed(outcome) ? [] : show(outcome))), errors };
}

export function assertFewMatches(count: number, what: string): void {
  if (count <= LIMITS.bulkItems) return;
  throw new ServiceError(
    'LIMIT_EXCEEDED',
    `q matches more than the limit of ${LIMITS.bulkItems} ${what}. Narrow it.`,
  );
}

function assertFitsOneCommit(changes: number): void {
  if (changes <= LIMITS.changesAtOnce) return;
  throw new ServiceError(
    'LIMIT_EXCEEDED',
    `all_or_none is limited to ${LIMITS.changesAtOnce} changes, of which each user and each role is one.`,
  );
}

export const failed = (outcome: unknown): outcome is ServiceError => outcome instanceof ServiceError;

/** A fault of the store is no fault of one item, and fails the whole call. */
function itemFailure(error: unknown): ServiceError {
  if (failed(error) && !['UNAVAILABLE', 'CANCELLED'].includes(error.status)) return error;
  throw error;
}
