import { nanoid } from 'nanoid';
import type { Note } from '../model/records.js';
import { Endings } from '../policy/endings.js';
import type { Backend, Write } from './backend.js';
import type { News } from './cache.js';
import { SharedRun } from './shared-run.js';
import type { Transaction } from './transaction.js';

/** Writes that take no turn. They add tokens and events, and may remove one token. */

const NOTES_AT_ONCE = 250;

export interface Appended<R> {
  result: R;
  /** The endings that were committed meanwhile, and may have missed its tokens. Nothing if they are not known. */
  endings: Endings | undefined;
}

export class Appender {
  private readonly waiting: Write[] = [];
  private readonly inserts: SharedRun;
  private count = 0;

  constructor(private readonly backend: Required<Pick<Backend, 'append'>>) {
    this.inserts = new SharedRun(async () => void (await backend.append(this.waiting.splice(0))));
  }

  /** Stores what a transaction has written. False if the token that it removes is gone, or is being written. */
  async store(tx: Transaction): Promise<boolean> {
    const writes: Write[] = [];
    const id = `${tx.now}.${String(this.count++ % 1e6).padStart(6, '0')}.${nanoid(8)}`;
    const events = [...tx.events.edits.values()].flatMap(({ after }) => after ?? []);
    const note: Note = { id, events, endedId: '', endedHash: '' };
    for (const [key, { before, after }] of tx.tokens.edits) {
      if (after && !before) writes.push({ op: 'insert', table: 'tokens', key, row: after });
      else if (before?.hashes.length === 1 && !after && !note.endedId) {
        Object.assign(note, { endedId: before.id, endedHash: before.hashes[0] });
        writes.push({ op: 'remove', table: 'tokens', key });
      }
    }
    if (tx.size !== writes.length + events.length) throw new Error('This change needs a turn.');
    writes.push({ op: 'insert', table: 'notes', key: id, row: note });
    if (note.endedId) return this.backend.append(writes);
    this.waiting.push(...writes);
    await this.inserts.run();
    return true;
  }
}

/** Nothing if the cache was reset at `from` or later. */
export function endingsIn(seen: News[], from: number): Endings | undefined {
  const endings = new Endings();
  for (const news of seen) for (const ending of news.endings ?? []) endings.add(ending);
  return seen.slice(from).some(({ everything }) => everything) ? undefined : endings;
}

/** Moves the oldest notes into the audit trail and the change log, and returns them. */
export async function takeUpNotes(tx: Transaction): Promise<Note[]> {
  const notes = await tx.notes.stored.select({ limit: NOTES_AT_ONCE });
  for (const note of notes) {
    for (const event of note.events) await tx.events.insert({ ...event, id: tx.counters.nextEventId++ });
    tx.notes.remove(note);
  }
  return notes;
}
