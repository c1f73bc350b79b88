import type { Change, Head } from '../model/records.js';
import { Tree } from '../policy/tree.js';
import type { Cache } from './cache.js';
import type { Tables } from './table.js';

/** Brings a cache up to the latest head that `readHead` reports. */
export async function followLog(cache: Cache, tables: Tables, readHead: () => Promise<Head>): Promise<Head> {
  const known = cache.seq;
  const head = await readHead();
  if (head.seq === known) return head;

  // A head that went backwards is a restored database, of which the cache knows nothing.
  const changes = known >= 0 && head.seq > known ? await changesBetween(tables, known, head.seq) : undefined;
  if (!changes) return reload(cache, tables, readHead, head);
  for (const change of changes) cache.apply(change);
  return head;
}

/** The entries after `from` up to `to`, or nothing if they do not tell all that changed. */
async function changesBetween(tables: Tables, from: number, to: number): Promise<Change[] | undefined> {
  if (to <= from) return to === from ? [] : undefined;
  const changes = await tables.changes.select({ after: from, limit: to - from });
  const whole = changes.length === to - from && changes[0]?.seq === from + 1;
  return whole && !changes.some((change) => change.everything) ? changes : undefined;
}

async function reload(
  cache: Cache,
  tables: Tables,
  readHead: () => Promise<Head>,
  start: Head,
): Promise<Head> {
  for (let before = start; ;) {
    const known = cache.seq;
    const tree = new Tree();
    for await (const group of tables.groups.scan()) tree.apply({ groups: [group] });
    tree.apply({ roles: await tables.roles.select({}), endings: await tables.endings.select({}) });

    // The scan may have seen parts of later changes. Applying those again leaves one true state.
    const head = await readHead();
    const changes = await changesBetween(tables, before.seq, head.seq);
    if (changes && cache.seq === known) {
      for (const change of changes) tree.apply(change);
      cache.reset(tree, head.seq);
      return head;
    }
    before = head;
  }
}
