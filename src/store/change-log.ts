import type { Change, Head, Position } from '../model/records.js';
import { Tree } from '../policy/tree.js';
import type { Write } from './backend.js';
import type { Cache } from './cache.js';
import type { Tables } from './table.js';

/**
 * The change log. Its newest entries ride in the head, so that an instance which is a little behind, and a
 * writer, need no round trip for them. They move to the table several at a time.
 */

/** An instance that falls further behind than this reads everything anew. */
const CHANGES_KEPT = 4096;
const TRIMMED_AT_ONCE = 64;
const [MOST_RECENT, FEWEST_RECENT, RECENT_BYTES] = [24, 4, 8 * 1024];

export const samePosition = (a: Position, b: Position): boolean =>
  a.seq === b.seq && (a.stamp ?? '') === (b.stamp ?? '');

/** The head once it has taken in the next entry, and the writes to the table. */
export function withEntry(head: Head, change: Change): { head: Head; writes: Write[] } {
  const recent = [...(head.recent ?? []), change];
  const large = JSON.stringify(recent).length > RECENT_BYTES;
  const moved = recent.splice(
    0,
    large ? Infinity : recent.length > MOST_RECENT ? recent.length - FEWEST_RECENT : 0,
  );
  const writes = moved.map((row): Write => ({ op: 'insert', table: 'changes', key: row.seq, row }));
  for (const { seq } of moved.filter(({ seq }) => seq > CHANGES_KEPT && seq % TRIMMED_AT_ONCE === 0))
    for (let i = 0; i < TRIMMED_AT_ONCE; i++)
      writes.push({ op: 'remove', table: 'changes', key: seq - CHANGES_KEPT - i });
  return { head: { ...head, seq: change.seq, stamp: change.stamp, recent }, writes };
}

/** Brings a cache up to the latest head that `readHead` reports. */
export async function followLog<H extends Head>(
  cache: Cache,
  tables: Tables,
  readHead: () => Promise<H>,
): Promise<H> {
  const known = cache.position;
  const head = await readHead();
  const changes = known.seq >= 0 ? await changesBetween(tables, known, head) : undefined;
  if (!changes) return reload(cache, tables, readHead, head);
  for (const change of changes) cache.apply(change);
  return head;
}

/**
 * The entries that lead from one state to a head. Nothing if they do not tell all that changed, or if the
 * head does not come from that state, as after the restore of a database.
 */
async function changesBetween(tables: Tables, from: Position, to: Head): Promise<Change[] | undefined> {
  if (to.seq <= from.seq) return samePosition(from, to) ? [] : undefined;
  const recent = (to.recent ?? []).filter(({ seq }) => seq > from.seq);
  const limit = to.seq - from.seq - recent.length;
  const changes = [...(limit > 0 ? await tables.changes.select({ after: from.seq, limit }) : []), ...recent];
  const whole =
    changes.length === to.seq - from.seq &&
    changes[0]?.seq === from.seq + 1 &&
    changes[0].follows === (from.stamp ?? '');
  return whole && !changes.some((change) => change.everything) ? changes : undefined;
}

async function reload<H extends Head>(
  cache: Cache,
  tables: Tables,
  readHead: () => Promise<H>,
  start: H,
): Promise<H> {
  for (let before = start; ;) {
    const known = cache.position;
    const tree = new Tree();
    for await (const group of tables.groups.scan()) tree.apply({ groups: [group] });
    tree.apply({ roles: await tables.roles.select({}) });
    for await (const ending of tables.endings.scan()) tree.apply({ endings: [ending] });

    // The scan may have seen parts of later changes. Applying those again leaves one true state.
    const head = await readHead();
    const changes = await changesBetween(tables, before, head);
    if (changes && cache.position === known) {
      for (const change of changes) tree.apply(change);
      cache.reset(tree, head);
      return head;
    }
    before = head;
  }
}
