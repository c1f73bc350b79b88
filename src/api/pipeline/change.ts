import { authenticate, cachedHolder } from '../../credentials/tokens/authenticate.js';
import { recordEdits } from '../../directory/audit/record.js';
import type { Holder } from '../../policy/tokens.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { type Call, callerOf } from './call.js';

export type Work<R> = (tx: Transaction, caller: Holder) => Promise<R>;

/**
 * Runs a caller's change as one audited transaction. The caller is read again inside it, since they may
 * have lost their rights while the call waited for a password hash or for its turn.
 */
export function change<R>(store: Store, call: Call, work: Work<R>): Promise<R> {
  return store.change(async (tx, earlier) => {
    // The cache holds every committed change, so it is as good as the store for what `earlier` left alone.
    const { presented } = callerOf(call);
    const cached = cachedHolder(store.cache, presented);
    const current =
      cached && !earlier.tokens.edits.has(cached.token.id) && !earlier.users.edits.has(cached.user.name);
    const caller = current ? cached : await authenticate(tx, presented);
    const result = await work(tx, caller);
    await recordEdits(tx, caller.user.name, call);
    return result;
  });
}

/** Runs a change without keeping it, to learn whether it would be refused before paying for a hash. */
export function rehearse<R>(store: Store, call: Call, work: Work<R>): Promise<R> {
  return store.preview((tx) => work(tx, callerOf(call)));
}
