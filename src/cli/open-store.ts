import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { CommandError } from '../errors.js';
import type { Settings } from '../settings/settings.js';
import { isMongoUri, openStore } from '../store/open.js';
import { DATABASE_FILE } from '../store/sqlite/backend.js';
import type { Store } from '../store/store.js';

/** Runs a command on the store itself. Unless it may `create` one, a mistyped folder is an error. */
export async function withStore<R>(
  { store: location }: Settings,
  { create }: { create: boolean },
  work: (store: Store) => Promise<R>,
): Promise<R> {
  if (!create && !isMongoUri(location) && !existsSync(join(location, DATABASE_FILE))) {
    throw new CommandError(`There is no store in ${location}. Name the server's with --store.`);
  }
  const store = await openStore(location);
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}
