import { changeAs } from '../../directory/audit/record.js';
import { type Origin, SYSTEM } from '../../model/origin.js';
import type { Token } from '../../model/records.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';

/**
 * Stores the token that `work` issues, with no turn where the store allows that. If a change that ends such
 * tokens came in between, it is carried out on this one too, before anyone has seen the secret.
 */
export async function storeLogin<R extends { token: Token }>(
  store: Store,
  origin: Origin,
  work: (tx: Transaction) => Promise<R>,
): Promise<R> {
  const appended = await store.append(work);
  if (appended) {
    const { result, endings } = appended;
    if (endings?.standing(result.token) === result.token) return result;
    const token = await changeAs(store, SYSTEM, origin, async (tx) => {
      const stored = await tx.tokens.get(result.token.id);
      const left = stored && endings?.standing(stored);
      if (stored && !left) tx.tokens.remove(stored);
      else if (left && left !== stored) tx.tokens.replace(stored, left);
      return left;
    });
    if (token) return { ...result, token };
  }
  return store.change(work, origin.party());
}
