import type { Logger } from 'pino';
import type { LastUse } from '../credentials/tokens/last-use.js';
import { type FailedLogins, LOGIN_FAILED } from '../directory/audit/failed-logins.js';
import { betweenSlices } from '../directory/slices.js';
import type { Records } from '../model/records.js';
import type { Settings } from '../model/settings.js';
import type { Selection } from '../store/backend.js';
import type { DraftTable } from '../store/draft-table.js';
import type { Store } from '../store/store.js';
import type { Tidier } from './tidier.js';

const BATCH = 250;
const TIDY_MS = 1000;
const SAVE_EVENTS_MS = 1000;

interface Dependencies {
  store: Store;
  settings: Settings;
  log: Logger;
  lastUse: LastUse;
  failedLogins: FailedLogins;
  tidier: Tidier;
}

/** Starts the background work. No decision waits on it: expiry is judged at each use. Returns how to stop. */
export function startHousekeeping({
  store,
  settings,
  log,
  lastUse,
  failedLogins,
  tidier,
}: Dependencies): () => Promise<void> {
  let stopped = false;
  const report = (error: unknown) =>
    void (stopped || store.fault || log.warn({ err: error }, 'housekeeping failed'));
  const every = (ms: number, task: () => Promise<void>) => {
    const run = () =>
      void task()
        .catch(report)
        .finally(() => stopped || timer.refresh());
    const timer = setTimeout(run, ms).unref();
    return timer;
  };

  const timers = [
    every(SAVE_EVENTS_MS, () => failedLogins.save().then(() => store.takeUpNotes())),
    every(TIDY_MS, () => tidier.run()),
    every(settings.housekeepingInterval, async () => {
      const now = Date.now();
      await purge(store, 'tokens', { where: { index: 'expiresAt', between: [1, now] } });
      await purge(store, 'events', {}, (event) => event.time < now - settings.auditRetention);
      const failures = { where: { index: 'action', equals: LOGIN_FAILED }, descending: true };
      const [newestExcess] = await store.tables.events.select({
        ...failures,
        skip: settings.auditFailedLogins,
        limit: 1,
      });
      if (newestExcess) await purge(store, 'events', { ...failures, after: newestExcess.id + 1 });
      await store.slots.purge();
      await lastUse.save(store);
    }),
  ];

  return async () => {
    stopped = true;
    timers.forEach(clearTimeout);
    await Promise.allSettled([tidier.stop(), failedLogins.save(), lastUse.save(store, true)]);
  };
}

/** Removes the selected records for as long as they are `doomed`, in transactions too small to hold others up. */
async function purge<T extends 'tokens' | 'events'>(
  store: Store,
  table: T,
  selection: Selection,
  doomed: (row: Records[T]) => boolean = () => true,
): Promise<void> {
  while ((await store.tables[table].select({ ...selection, limit: 1 })).some(doomed)) {
    await store.change(async (tx) => {
      tx.keepCaches = true;
      const draft = tx[table] as unknown as DraftTable<T>;
      for (const row of await draft.stored.select({ ...selection, limit: BATCH }))
        if (doomed(row)) draft.remove(row);
    });
    await betweenSlices();
  }
}
