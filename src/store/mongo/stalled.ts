import type { mongo } from 'mongoose';

export const APP_NAME = 'gatehouse';

/** As long as the lease of a standalone server. */
const STALLED_MS = 3000;
const LOOK_EVERY_MS = 500;

interface IdleTransaction {
  lsid: { id: mongo.UUID; uid: mongo.Binary };
  transaction: { parameters: { txnNumber: number }; timeActiveMicros: number };
}

/**
 * The transaction of an instance that dies or freezes keeps the head locked until MongoDB gives up on it,
 * by default after a minute. A writer that is kept waiting aborts it sooner, which is always safe. MongoDB
 * lets a user see and end their own sessions, and another user's only with `inprog` and `killAnySession`.
 */
export class StalledTransactions {
  /** When each open transaction was first seen with the amount of work that it has done. */
  private seen = new Map<string, number>();
  private lastLook = 0;

  private lastWarning = -Infinity;

  constructor(
    private readonly admin: mongo.Db,
    private readonly warn: (message: string) => void,
  ) {}

  /** Never fails, since MongoDB's own limit still ends the wait. */
  async relieve(waitedMs: number): Promise<void> {
    await this.abortAny().catch(() => undefined);
    if (waitedMs < 2 * STALLED_MS || performance.now() - this.lastWarning < 60_000) return;
    this.lastWarning = performance.now();
    this.warn(
      'Another writer keeps its turn, and could not be ended. If it logs in to MongoDB as another user, give ours the privileges inprog and killAnySession.',
    );
  }

  private idleTransactions(allUsers: boolean): Promise<IdleTransaction[]> {
    const stages = [
      { $currentOp: { idleSessions: true, allUsers } },
      { $match: { type: 'idleSession', appName: APP_NAME } },
    ];
    return this.admin.aggregate<IdleTransaction>(stages, { readConcern: { level: 'local' } }).toArray();
  }

  async abortAny(): Promise<void> {
    const now = performance.now();
    if (now - this.lastLook < LOOK_EVERY_MS) return;
    this.lastLook = now;
    const idle = await this.idleTransactions(true).catch(() => this.idleTransactions(false));
    const earlier = this.seen;
    this.seen = new Map();
    for (const { lsid, transaction } of idle) {
      const state = `${lsid.id.toString()} ${transaction.parameters.txnNumber} ${transaction.timeActiveMicros}`;
      const since = earlier.get(state) ?? now;
      this.seen.set(state, since);
      if (now - since >= STALLED_MS)
        await this.admin.command({ killSessions: [{ id: lsid.id, uid: lsid.uid }] });
    }
  }
}
