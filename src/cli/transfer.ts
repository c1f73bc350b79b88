import { createWriteStream } from 'node:fs';
import { rename, rm, stat } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { pipeline } from 'node:stream/promises';
import { Hasher } from '../credentials/passwords/hasher.js';
import { CommandError, quote } from '../model/errors.js';
import { OPERATOR } from '../model/origin.js';
import { printable } from '../model/printable.js';
import type { Settings } from '../model/settings.js';
import { openBackend } from '../server/open-store.js';
import { LARGEST_BATCH } from '../transfer/batches.js';
import { exportLines } from '../transfer/export.js';
import { type Observer, runImport, type Summary } from '../transfer/import.js';
import { recognise } from '../transfer/recognise.js';
import { toChosen } from '../transfer/table/columns.js';
import { withStore } from './with-store.js';

export interface ImportOptions {
  dryRun?: boolean;
  skipBad?: boolean;
  encoding?: string;
  column?: string[];
}

export async function importFiles(
  settings: Settings,
  paths: string[],
  { dryRun = false, skipBad = false, encoding, column = [] }: ImportOptions,
): Promise<void> {
  const hasher = new Hasher({
    hashConcurrency: Math.min(4, availableParallelism()),
    hashQueue: LARGEST_BATCH,
  });
  const columns = toChosen(column);
  const summary = await withStore(settings, dryRun ? 'scratch' : 'create', async (store) => {
    const importer = {
      store,
      hasher,
      columns,
      disputedNames: new Set<string>(),
      author: { name: OPERATOR, settings },
    };
    const sources = await Promise.all(paths.map((path) => recognise({ path, encoding }, importer)));
    for (const { path, notices } of sources)
      for (const notice of notices) console.error(printable(`${path}: ${notice}.`));
    return runImport(store, sources, { dryRun, skipBad }, terminalObserver());
  });
  const bad = `${summary.bad} bad ${summary.bad === 1 ? 'record' : 'records'}`;
  if (summary.bad > 0 && !skipBad)
    throw new CommandError(`${bad}, so nothing was imported. Mend the files, or pass --skip-bad.`);
  const groups = summary.newGroups.map(quote);
  if (groups.length > 0)
    console.error(
      `${summary.written ? 'Created' : 'Would create'} the top-level ${groups.length === 1 ? 'group' : 'groups'} that roles name: ${groups.slice(0, 20).join(', ')}${groups.length > 20 ? ` and ${groups.length - 20} more` : ''}.`,
    );
  for (const line of describe(summary)) console.log(line);
  if (summary.bad > 0) console.log(`Skipped ${bad}.`);
  if (dryRun) console.log('This was a dry run: nothing was changed.');
}

function describe({ counts, written }: Summary): string[] {
  const lines = [...counts].map(
    ([kind, { added, unchanged, leftOut }]) =>
      `${kind}: ${added} ${written ? 'added' : 'to add'}, ${unchanged} already there${leftOut ? `, ${leftOut} left out` : ''}`,
  );
  return lines.length > 0 ? lines : ['No records.'];
}

function terminalObserver(): Observer {
  let [shownStep, shownAt] = ['', 0];
  return {
    record: (path, line, text) => console.error(printable(`${path}:${line}: ${text}`)),
    progress(step, records) {
      if (step === shownStep && Date.now() - shownAt < 2000) return;
      [shownStep, shownAt] = [step, Date.now()];
      console.error(`${step} ${records} records…`);
    },
  };
}

/** A file appears only once it is whole, and only its owner can read it. */
export async function exportStore(settings: Settings, path = '-'): Promise<void> {
  const draft = `${path}.${process.pid}.partial`;
  async function write(lines: AsyncIterable<string>): Promise<void> {
    if (path === '-') return pipeline(lines, process.stdout, { end: false });
    // Renaming onto a pipe or a device would replace it.
    if ((await stat(path).catch(() => undefined))?.isFile() === false)
      return pipeline(lines, createWriteStream(path));
    await pipeline(lines, createWriteStream(draft, { flags: 'wx', mode: 0o600, flush: true }));
    await rename(draft, path);
  }
  async function fail(error: NodeJS.ErrnoException): Promise<never> {
    await rm(draft, { force: true }).catch(() => undefined);
    throw error.syscall ? new CommandError(`Cannot write ${path}: ${error.message}`) : error;
  }
  // Confirming a cache takes a write, and an export should need no right to make one.
  const backend = await openBackend(settings.store, { create: false });
  await backend
    .snapshot((reader, head) => write(exportLines(reader, head)).catch(fail))
    .finally(() => backend.close());
}
