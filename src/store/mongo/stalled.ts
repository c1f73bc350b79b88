import type { mongo } from 'mongoose';

export const APP_NAME = 'gatehouse';

/** As long as the lease of a standalone server. */
const STALLED_MS = 3000;
const LOOK_EVERY_MS = 500;

interface IdleTransaction {
  lsid: { id: mongo.UUID };
  transaction: { parameters: { txnNumber: number }; timeActiveMicros: number };
}

/**
 * The transaction of an instance that dies or freezes keeps the head locked until MongoDB gives up on it,
 * by default after a minute. A writer that is kept waiting aborts it sooner, which is always safe. MongoDB
 * lets a user see and end their own sessions without any privilege.
 */
export class StalledTransactions {
  /** When each open transaction was first seen with the amount of work that it has done. */
  private seen = new Map<string, number>();
  private lastLook = 0;

  constructor(private readonly admin: mongo.Db) {}

  async abortAny(): Promise<void> {
    const now = performance.now();
    if (now - this.lastLook < LOOK_EVERY_MS) return;
    this.lastLook = now;
    const idle = await this.admin
      .aggregate<IdleTransaction>(
        [{ $currentOp: { idleSessions: true } }, { $match: { type: 'idleSession', appName: APP_NAME } }],
        { readConcern: { level: 'local' } },
      )
      .toArray();
    const earlier = this.seen;
    this.seen = new Map();
    for (const { lsid, transaction } of idle) {
      const state = `${lsid.id.toString()} ${transaction.parameters.txnNumber} ${transaction.timeActiveMicros}`;
      const since = earlier.get(state) ?? now;
      this.seen.set(state, since);
      if (now - since >= STALLED_MS) await this.admin.command({ killSessions: [{ id: lsid.id }] });
    }
  }
}
