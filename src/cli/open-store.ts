import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CommandError } from '../errors.js';
import type { Settings } from '../settings/settings.js';
import { isMongoUri, openStore } from '../store/open.js';
import { DATABASE_FILE } from '../store/sqlite/backend.js';
import type { Store } from '../store/store.js';

/** What to do when the folder has no store. A dry run takes a `scratch` one, so that it leaves nothing behind. */
type IfMissing = 'create' | 'refuse' | 'scratch';

/** Runs a command on the store itself. */
export async function withStore<R>(
  { store: location }: Settings,
  ifMissing: IfMissing,
  work: (store: Store) => Promise<R>,
): Promise<R> {
  const missing = !isMongoUri(location) && !existsSync(join(location, DATABASE_FILE));
  if (missing && ifMissing === 'refuse')
    throw new CommandError(`There is no store in ${location}. Name the server's with --store.`);
  const scratch = missing && ifMissing === 'scratch' ? mkdtempSync(join(tmpdir(), 'gatehouse-')) : undefined;
  const store = await openStore(scratch ?? location);
  try {
    return await work(store);
  } finally {
    await store.close();
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}
