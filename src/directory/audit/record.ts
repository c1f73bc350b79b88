import type { Origin } from '../../model/origin.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { describeEdits, type Happening } from './describe.js';

/** Adds events for all that a transaction has written, to commit with it. */
export async function recordEdits(tx: Transaction, actor: string, origin: Origin): Promise<void> {
  const address = origin.address();
  const { method, requestId } = origin;
  for (const happening of await describeEdits(tx))
    await record(tx, { ...happening, actor, method, requestId, address });
}

export async function record(tx: Transaction, happening: Happening): Promise<void> {
  const about = [...new Set(happening.about)];
  await tx.events.insert({ time: tx.now, ...happening, about, id: tx.counters.nextEventId++ });
}

/** Runs an audited change for someone who has no token: a login, the operator or the server itself. */
export function changeAs<R>(
  store: Store,
  actor: string,
  origin: Origin,
  work: (tx: Transaction) => Promise<R>,
): Promise<R> {
  return store.change(async (tx) => {
    const result = await work(tx);
    await recordEdits(tx, actor, origin);
    return result;
  }, origin.party());
}
