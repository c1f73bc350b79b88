import type { Waiter } from '../../model/fair-share.js';
import { type Origin, withoutToken } from '../../model/origin.js';
import type { Agent } from '../../model/records.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { describeEdits, type Happening } from './describe.js';

/** Adds events for all that a transaction has written, to commit with it. */
export async function recordEdits(
  tx: Transaction,
  agent: Agent,
  origin: Omit<Origin, keyof Waiter>,
): Promise<void> {
  const cause = { ...agent, method: origin.method, requestId: origin.requestId, address: origin.address() };
  for (const happening of await describeEdits(tx)) await record(tx, Object.assign(happening, cause));
  // What an ending goes on to remove is recorded in the name of whoever began it.
  for (const { before, after } of tx.endings.edits.values())
    if (after && !before) tx.endings.replace(after, { ...after, ...cause });
}

export async function record(tx: Transaction, happening: Happening): Promise<void> {
  const about = [...new Set(happening.about)];
  await tx.events.insert(
    Object.assign({ time: tx.now }, happening, { about, id: tx.counters.nextEventId++ }),
  );
}

/** Runs an audited change for someone who has no token: a login, the operator or the server itself. */
export function changeAs<R>(
  store: Store,
  actor: string | Agent,
  origin: Origin,
  work: (tx: Transaction) => Promise<R>,
): Promise<R> {
  return store.change(async (tx) => {
    const result = await work(tx);
    await recordEdits(tx, typeof actor === 'string' ? withoutToken(actor) : actor, origin);
    return result;
  }, origin.party());
}
