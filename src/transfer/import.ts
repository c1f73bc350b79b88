import { changeAs } from '../directory/audit/record.js';
import { betweenSlices } from '../directory/slices.js';
import { CommandError, ServiceError } from '../model/errors.js';
import { localOrigin, OPERATOR } from '../model/origin.js';
import type { Store } from '../store/store.js';
import { BY_KEY } from '../store/tables.js';
import type { Transaction } from '../store/transaction.js';
import { BATCH, nextSize } from './batches.js';
import { type Mark, recordingOf, replay } from './replay.js';
import type { Entry, Outcome, Source } from './source.js';

export interface Observer {
  /** A record that is bad, left out, or added with a warning. */
  record(path: string, line: number, text: string): void;
  progress(step: 'Checked' | 'Wrote', records: number): void;
}

export interface Summary {
  /** By kind of record. */
  counts: Map<string, Record<'added' | 'unchanged' | 'leftOut', number>>;
  bad: number;
  written: boolean;
  /** The groups that roles name, and that do not exist yet. */
  newGroups: string[];
}

/** Rehearses every record first, so that a bad one is known before anything is written. */
export async function runImport(
  store: Store,
  given: Source[],
  options: { dryRun: boolean; skipBad: boolean },
  observer: Observer,
): Promise<Summary> {
  if (given.length > 1 && given.some(({ format }) => format === 'export'))
    throw new CommandError('Import an export on its own.');
  // A backup that failed leaves an empty file, and restoring it must not look like success.
  if (given.every(({ format }) => format === 'empty')) throw new CommandError('There is nothing to import.');
  const [first] = await store.tables.imported.select({ after: 'sis-user', limit: 1 });
  if (
    given.every(({ format }) => format === 'tokens' || format === 'empty') &&
    !first?.key.startsWith('sis-user ')
  )
    throw new CommandError(
      "These are SIS's tokens, and none of its users has been imported. Import sis_users first, or give both files.",
    );
  const sources = given.toSorted((a, b) => Number(a.format === 'tokens') - Number(b.format === 'tokens'));
  const summary: Summary = { counts: new Map(), bad: 0, written: false, newGroups: [] };
  const { wanted, recording } = await store.preview(async (tx) => {
    const { marks, ...found } = await rehearse(tx, sources, summary, observer);
    return {
      ...found,
      recording: sources.every(({ repeatable }) => repeatable) && recordingOf(store, tx, marks),
    };
  });
  if (options.dryRun || (summary.bad > 0 && !options.skipBad)) return summary;

  let [position, written, size] = [0, 0, BATCH];
  if (recording) {
    const { entries, added } = await replay(store, recording, (count) => observer.progress('Wrote', count));
    wanted.fill(false, 0, entries);
    written = added;
  }
  for (const source of sources) {
    const batch: Entry[] = [];
    const flush = async () => {
      const ms = await writeBatch(store, source, batch);
      size = nextSize(batch.length, ms);
      observer.progress('Wrote', (written += batch.splice(0).filter(({ kind }) => kind).length));
      await betweenSlices();
    };
    for await (const entry of source.entries())
      if (wanted[position++] && batch.push(entry) >= size) await flush();
    if (batch.length > 0) await flush();
  }
  return { ...summary, written: true };
}

/** Returns for each entry, in order, whether it is to be written, and the marks for a replay. */
async function rehearse(
  tx: Transaction,
  sources: Source[],
  summary: Summary,
  observer: Observer,
): Promise<{ wanted: boolean[]; marks: Mark[] }> {
  const [wanted, marks]: [boolean[], Mark[]] = [[], []];
  let added = 0;
  const mark = () =>
    marks.push({ entries: wanted.length, added, steps: tx.writes, counters: { ...tx.counters } });
  for (const source of sources) {
    for await (const entry of preloaded(tx, source.entries())) {
      let outcome = await attempt(tx, entry, true);
      if (typeof outcome === 'object' && 'added' in outcome) {
        observer.record(source.path, entry.line, `${outcome.added}.`);
        outcome = 'added';
      }
      wanted.push(outcome === 'added');
      if (outcome === 'added') added++;
      if (wanted.length % BATCH === 0) {
        mark();
        observer.progress('Checked', wanted.length);
      }
      if (outcome instanceof ServiceError) {
        summary.bad++;
        observer.record(source.path, entry.line, outcome.message);
      } else if (entry.kind) {
        const counts = summary.counts.get(entry.kind) ?? { added: 0, unchanged: 0, leftOut: 0 };
        summary.counts.set(entry.kind, counts);
        counts[typeof outcome === 'string' ? outcome : 'leftOut']++;
        if (typeof outcome !== 'string' && !outcome.quietly)
          observer.record(source.path, entry.line, `left out: ${outcome.leftOut}.`);
      }
    }
  }
  if (sources.every(({ format }) => format !== 'export'))
    summary.newGroups = [...tx.groups.edits.keys()].map(String);
  mark();
  return { wanted, marks };
}

async function* preloaded(
  tx: Transaction,
  entries: AsyncIterable<Entry> | Iterable<Entry>,
): AsyncGenerator<Entry> {
  const ahead: Entry[] = [];
  for await (const entry of entries) {
    if (ahead.push(entry) < BATCH && entry.reads) continue;
    await preload(tx, ahead);
    yield* ahead.splice(0);
  }
  await preload(tx, ahead);
  yield* ahead;
}

async function preload(tx: Transaction, entries: Entry[]): Promise<void> {
  const reads = entries.flatMap((entry) => {
    try {
      return entry.reads?.(tx.world) ?? [];
    } catch {
      return [];
    }
  });
  if (reads.length === 0) return;
  for (const draft of [tx.users, tx.imported]) draft.forgetPreloaded();
  await tx.users.preload(
    'nameKey',
    reads.map(({ nameKey }) => nameKey),
  );
  await tx.users.preload(
    'emailKey',
    reads.flatMap(({ emailKey }) => emailKey || []),
  );
  await tx.imported.preload(
    BY_KEY,
    reads.map(({ mark }) => mark),
  );
}

async function attempt(tx: Transaction, entry: Entry, rehearsal: boolean): Promise<Outcome | ServiceError> {
  const undo = tx.savepoint();
  try {
    return await entry.write(tx, rehearsal);
  } catch (error) {
    if (!(error instanceof ServiceError) || error.status === 'UNAVAILABLE') throw error;
    undo();
    return error;
  }
}

/** Returns how long it kept other writers waiting. */
async function writeBatch(store: Store, { path, format }: Source, batch: Entry[]): Promise<number> {
  await Promise.all(batch.map(async (entry) => entry.prepare?.()));
  const began = performance.now();
  const work = async (tx: Transaction) => {
    await preload(tx, batch);
    for (const entry of batch) {
      const outcome = await attempt(tx, entry, false);
      if (!(outcome instanceof ServiceError)) continue;
      throw new CommandError(
        `${path}:${entry.line}: ${outcome.message} The store changed during the import. Run it again for the rest.`,
      );
    }
  };
  // An export brings its own audit trail.
  await (format === 'export' ? store.change(work) : changeAs(store, OPERATOR, localOrigin('import'), work));
  return performance.now() - began;
}
