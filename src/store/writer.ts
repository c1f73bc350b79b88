import { setTimeout } from 'node:timers/promises';
import { ServiceError } from '../model/errors.js';
import { FairQueue, type Party } from '../model/fair-share.js';
import type { Head } from '../model/records.js';
import { takeUpNotes } from './appender.js';
import type { Backend } from './backend.js';
import type { Cache } from './cache.js';
import type { Transaction } from './transaction.js';
import { Turn } from './turn.js';
import { unavailable } from './watchdog.js';

const MOST_QUEUED_CHANGES = 1024;
/** Other instances get the turn only by asking while it is free. So a writer that has kept it this long rests for half a turn. */
const LONGEST_RUN_MS = 250;
const [SHORTEST_REST_MS, LONGEST_REST_MS] = [8, 50];

/** `earlier` holds what the changes before it in the same commit wrote, which the cache does not know yet. */
export type Work<R> = (tx: Transaction, earlier: Transaction) => Promise<R>;

interface Queued {
  work: Work<unknown>;
  arrived: number;
  /** Its caller has been told that it failed, so it must not take effect much later. */
  abandoned(): boolean;
  settle(outcome: PromiseSettledResult<unknown>): void;
}

interface Follower {
  cache: Cache;
  /** Resolves once the cache is at this head. */
  reach(head: Head): Promise<void>;
  /** Begins to catch up, so that `reach` may not have to. */
  prepare(): void;
  /** Whether there are notes that no turn has taken up. */
  hasNotes(): Promise<boolean>;
  /** Called when a commit reports a failure, since it may still have happened. */
  doubt(): void;
}

/** This instance's changes, each party's in the order of their arrival. Those that wait for a turn together share it. */
export class Writer {
  private readonly queue = new FairQueue<Queued>(MOST_QUEUED_CHANGES);
  private draining: Promise<void> | undefined;
  /** Our last commit, and since when no other instance has made one. */
  private lastSeq = -1;
  private ownSince = 0;

  constructor(
    private readonly backend: Backend,
    private readonly follower: Follower,
  ) {}

  /** Not even a refusal is told before the commit, since it may rest on an earlier change of the same turn. */
  async add<R>(work: Work<R>, party: Party, abandoned: () => boolean): Promise<R> {
    const outcome = await new Promise<PromiseSettledResult<unknown>>((settle) => {
      if (!this.queue.push(party, { work, arrived: performance.now(), abandoned, settle }))
        throw new ServiceError('OVERLOADED', 'Too many changes are waiting. Try again shortly.', {
          retryAfterSecs: 1,
        });
      this.draining ??= this.drain();
    });
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value as R;
  }

  async idle(): Promise<void> {
    await this.draining;
  }

  private async drain(): Promise<void> {
    const next: Queued[] = [];
    while (this.fill(next, 1)) {
      const began = performance.now();
      for (const outcome of await this.takeTurn(next)) next.shift()?.settle(outcome);
      if (this.fill(next, 1) && performance.now() - this.ownSince > LONGEST_RUN_MS) {
        await setTimeout(Math.min(LONGEST_REST_MS, SHORTEST_REST_MS + (performance.now() - began) / 2));
        this.ownSince = performance.now();
      }
    }
    this.draining = undefined;
  }

  /** Whether `next` has that many changes, after taking one from the queue if need be. */
  private fill(next: Queued[], count: number): boolean {
    if (next.length < count && this.queue.size > 0) next.push(this.queue.shift() as Queued);
    return next.length >= count;
  }

  /** Commits one or more changes from the front of `next`, and returns the outcome of each. */
  private async takeTurn(next: Queued[]): Promise<PromiseSettledResult<unknown>[]> {
    const { cache } = this.follower;
    const outcomes: PromiseSettledResult<unknown>[] = [];
    let taken = 1;
    let commit: ReturnType<Transaction['finish']>;
    let [tries, asked] = [0, performance.now()];
    // The logins that came before a change come before it in the audit trail too.
    const noted = this.follower.hasNotes().catch(() => false);
    try {
      await this.backend.write(
        async (reader, head) => {
          await this.follower.reach(head);
          if (head.seq !== this.lastSeq) this.ownSince = performance.now();
          const rivals = !this.backend.append ? 'none' : tries++ === 0 ? 'possible' : 'seen';
          const turn = new Turn(cache.before(reader, false), head, cache.world, rivals);
          if (await noted) {
            const taken = await turn.run(takeUpNotes);
            if (taken.status === 'rejected') throw taken.reason;
            cache.forget(taken.value.filter(({ endedId }) => endedId));
          }
          outcomes.length = 0;
          do {
            taken = outcomes.length + 1;
            const { work, arrived } = next[outcomes.length] as Queued;
            const late = rivals !== 'none' && arrived > asked;
            const outcome = await turn.runUnlessBlind((tx) => work(tx, turn.written), late);
            if (outcome) outcomes.push(outcome);
            else taken--;
            if (next.slice(0, taken).some((change) => change.abandoned())) throw unavailable();
            if (!outcome) break;
          } while (!turn.full && this.fill(next, taken + 1));
          return (commit = turn.written.finish());
        },
        () => ((asked = performance.now()), this.follower.prepare()),
      );
      if (commit) {
        this.lastSeq = commit.head.seq;
        cache.apply(commit.change);
        if (cache.seq < commit.head.seq) await this.follower.reach(commit.head);
      }
      return outcomes;
    } catch (reason) {
      if (commit) this.follower.doubt();
      return Array.from({ length: taken }, () => ({ status: 'rejected', reason }));
    }
  }
}
