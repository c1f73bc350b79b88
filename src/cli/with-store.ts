import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Settings } from '../model/settings.js';
import { openStore } from '../server/open-store.js';
import { NoStoreError } from '../store/backend.js';
import type { Store } from '../store/store.js';

/** What to do when there is no store yet. A dry run takes a `scratch` one, so that it leaves nothing behind. */
type IfMissing = 'create' | 'refuse' | 'scratch';

/** Runs a command on the store itself. */
export async function withStore<R>(
  settings: Settings,
  ifMissing: IfMissing,
  work: (store: Store) => Promise<R>,
): Promise<R> {
  let scratch: string | undefined;
  const store = await openStore(settings.store, {
    create: ifMissing === 'create',
    unchanged: ifMissing === 'scratch',
  }).catch((error: unknown) => {
    if (!(error instanceof NoStoreError) || ifMissing === 'refuse') throw error;
    return openStore((scratch = mkdtempSync(join(tmpdir(), 'gatehouse-'))));
  });
  try {
    return await work(store);
  } finally {
    await store.close();
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}
