import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { recordEdits } from './audit/record.js';
import { clearSubtree } from './groups.js';
import { carryOut, indexValueOf } from './revoke.js';
import { betweenSlices, SLICE_RECORDS } from './slices.js';

/** Small endings share a commit. */
const ENDINGS_AT_ONCE = 25;

/**
 * Carries out the endings in slices, until none is left. No decision waits for this, and any instance may do it,
 * so one that is killed part way leaves the rest to the next.
 */
export async function tidy(store: Store, stopped: () => boolean = () => false): Promise<void> {
  while (store.cache.world.endings.byId.size > 0 && !stopped()) {
    const next = [...store.cache.world.endings.byId.values()].slice(0, ENDINGS_AT_ONCE);
    const began = performance.now();
    await Promise.all(next.map((ending) => store.change((tx) => tidySlice(tx, ending.id))));
    await betweenSlices(performance.now() - began);
  }
}

async function tidySlice(tx: Transaction, id: number): Promise<void> {
  const ending = await tx.endings.get(id);
  if (!ending) return;
  const { by, actor, actorTokenId, actorTokenMaker, method, requestId, address } = ending;
  if (by === 'group') {
    const root = tx.world.doomed(ending.value);
    if (root) await clearSubtree(tx, actor, root);
    // An ending that outlived its group, as one further down may, would hide a new group of that name.
    for (const each of await tx.endings.stored.select({}))
      if (each.by === 'group' && !tx.world.doomed(each.value)) tx.endings.remove(each);
  } else {
    const limit = SLICE_RECORDS / 2;
    const tokens = await tx.tokens.stored.select({
      where: { index: by, equals: indexValueOf(ending) },
      after: ending.after,
      limit,
    });
    await carryOut(
      tx,
      { ...ending, by },
      tokens.filter(({ serial }) => serial <= id),
    );
    const last = tokens[limit - 1];
    if (last) tx.endings.replace(ending, { ...ending, after: last.id });
    else tx.endings.remove(ending);
  }
  await recordEdits(
    tx,
    { actor, actorTokenId, actorTokenMaker },
    { method, requestId, address: () => address },
  );
}
