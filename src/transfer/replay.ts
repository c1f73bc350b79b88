import { isDeepStrictEqual } from 'node:util';
import { recordEdits } from '../directory/audit/record.js';
import { betweenSlices } from '../directory/slices.js';
import { localOrigin, OPERATOR, withoutToken } from '../model/origin.js';
import type { Counters, Head } from '../model/records.js';
import { Tree } from '../policy/tree.js';
import { type Step } from '../store/draft-table.js';
import type { Store } from '../store/store.js';
import { Transaction } from '../store/transaction.js';
import { BATCH, nextSize } from './batches.js';

/** Commits what a rehearsal has written, for as long as nobody else writes to the store. That spares a second pass. */

/** Where a rehearsal stood after each `BATCH` entries, and at its end. */
export interface Mark {
  entries: number;
  added: number;
  steps: number;
  counters: Counters;
}

/** All that is kept of a rehearsal. A replay lets go of each part as it writes it. */
export interface Recording {
  head: Head;
  /** With the groups that the rehearsal made. */
  world: Tree;
  parts: { steps: Step[]; to: Mark }[];
}

export function recordingOf(store: Store, { head, groups, steps }: Transaction, marks: Mark[]): Recording {
  const [world, stored] = [new Tree(), store.cache.world];
  const made = [...groups.edits.values()].flatMap(({ after }) => after ?? []);
  world.apply({ groups: [...stored.groups.values(), ...made], roles: [...stored.roles.values()] });
  return {
    head,
    world,
    parts: marks.map((to, i) => ({ steps: steps.slice(marks[i - 1]?.steps, to.steps), to })),
  };
}

/** Returns the mark up to which all is committed. */
export async function replay(
  store: Store,
  { head, world, parts }: Recording,
  progress: (added: number) => void,
): Promise<Mark> {
  let done: Mark = { entries: 0, added: 0, steps: 0, counters: head.counters };
  let [{ seq }, size] = [head, BATCH];

  /** The next batch with its audit events. */
  async function draft(from: Mark): Promise<[Transaction, Mark] | undefined> {
    const taken = parts.splice(0, Math.ceil(size / BATCH));
    const to = taken.at(-1)?.to;
    if (!to) return undefined;
    const tx = new Transaction(store.backend, { ...head, counters: from.counters }, world);
    for (const { steps } of taken) tx.redo(steps);
    tx.counters = { ...to.counters, nextEventId: from.counters.nextEventId };
    await recordEdits(tx, withoutToken(OPERATOR), localOrigin('import'));
    return [tx, { ...to, counters: tx.counters }];
  }

  for (let next = await draft(done); next; await betweenSlices()) {
    const [[batch, to], began] = [next, performance.now()];
    const committing = store.change(async (tx, earlier) => {
      const undisturbed =
        tx.head.seq === seq && earlier.size === 0 && isDeepStrictEqual(tx.counters, done.counters);
      if (undisturbed) tx.absorb(batch);
      return undisturbed;
    });
    // The next batch is drafted while the store is busy with this one.
    let committed;
    [committed, next] = await Promise.all([committing, draft(to)]);
    if (!committed) break;
    if (batch.size > 0) seq++;
    size = nextSize(to.entries - done.entries, performance.now() - began);
    progress((done = to).added);
  }
  return done;
}
