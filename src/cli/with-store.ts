import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { printable } from '../model/printable.js';
import type { Settings } from '../model/settings.js';
import { describeLocation, isMongoUri } from '../model/store-location.js';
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
  let notice: string | undefined;
  const unchanged = ifMissing === 'scratch';
  const store = await openStore(settings.store, { create: false, unchanged }).catch((error: unknown) => {
    if (!(error instanceof NoStoreError) || ifMissing === 'refuse') throw error;
    const place = isMongoUri(settings.store) ? describeLocation(settings.store) : resolve(settings.store);
    notice = `There is no store in ${place}, so a new one ${unchanged ? 'would be' : 'is'} made. If you meant a server's, name it with --store.`;
    return openStore(unchanged ? (scratch = mkdtempSync(join(tmpdir(), 'gatehouse-'))) : settings.store);
  });
  try {
    return await work(store);
  } finally {
    // Above a long report it would be missed.
    if (notice) process.once('exit', () => console.error(printable(notice as string)));
    await store.close();
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}
