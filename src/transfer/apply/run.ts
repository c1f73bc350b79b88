import { describeEdits, type Happening } from '../../directory/audit/describe.js';
import { changeAs } from '../../directory/audit/record.js';
import type { Author } from '../../directory/author.js';
import { betweenSlices, SLICE_RECORDS } from '../../directory/slices.js';
import { tidy } from '../../directory/tidy.js';
import { localOrigin, OPERATOR } from '../../model/origin.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { Declaration } from './declaration.js';
import { Doubts } from './doubts.js';
import type { Hashes } from './passwords.js';
import { pruneSteps } from './prune.js';
import { reconcileSteps, type Step, withdrawSteps } from './reconcile.js';

/** A file that changes no more than this many records is one commit. */
const ONE_COMMIT = 500;
const SLICE_MS = 100;

export interface Applied {
  /** What the audit trail records. */
  happenings: Happening[];
  kept: Iterable<string>;
  warnings: Iterable<string>;
}

/**
 * Rehearses the whole file, and then repeats only the steps that changed something. A large change is written
 * in slices, beginning with what takes access away. If it is cut short, running it again does the rest.
 */
export async function apply(
  store: Store,
  author: Author,
  declaration: Declaration,
  hashes: Hashes,
  options: { prune?: boolean; dryRun?: boolean },
): Promise<Applied> {
  if (!options.dryRun) await tidy(store);
  const pruning = await pruneSteps(store.tables, author, options.prune ? declaration : {});
  const doubts = new Doubts(store.cache.world, declaration, author.settings.strict);
  const notices = { kept: pruning.kept, warnings: doubts.warnings };
  const run = async (tx: Transaction, steps: Step[]) => {
    tx.inFull = true;
    const changing: Step[] = [];
    for (const step of steps) {
      const { writes } = tx;
      await step(tx);
      if (tx.writes > writes) changing.push(step);
    }
    return { changing, happenings: await describeEdits(tx) };
  };
  const all = [...reconcileSteps(author, declaration, hashes), ...pruning.users, ...pruning.groupsAndRoles];
  const { changing, happenings } = await store.preview(async (tx) => {
    const result = await run(tx, all);
    await doubts.judgeAll(tx);
    return result;
  });
  if (options.dryRun) return { happenings, ...notices };
  if (happenings.length <= ONE_COMMIT)
    return { ...(await commit(store, doubts, (tx) => run(tx, changing))), ...notices };

  const withdrawals = await store.preview((tx) =>
    run(tx, [...pruning.users, ...withdrawSteps(author, declaration)]),
  );
  await inSlices(store, doubts, [...withdrawals.changing, ...changing]);
  return { happenings, ...notices };
}

const commit = <R>(store: Store, doubts: Doubts, work: (tx: Transaction) => Promise<R>): Promise<R> =>
  changeAs(store, OPERATOR, localOrigin('apply'), async (tx) => {
    const result = await work(tx);
    await doubts.judgeWritten(tx);
    return result;
  });

async function inSlices(store: Store, doubts: Doubts, steps: Step[]): Promise<void> {
  for (let done = 0; done < steps.length; await betweenSlices()) {
    done = await commit(store, doubts, async (tx) => {
      const until = performance.now() + SLICE_MS;
      let next = done;
      do await steps[next++]?.(tx);
      while (next < steps.length && tx.size < SLICE_RECORDS && !tx.hidesGroups && performance.now() < until);
      return next;
    });
    await tidy(store);
  }
}
