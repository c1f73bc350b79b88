import { setTimeout } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { LdapSource } from '../credentials/sources/ldap/source.js';
import type { Sources } from '../credentials/sources/sources.js';
import { asOnlySyncer, carryOutSync, planSync } from '../credentials/sources/sync.js';
import { messageOf } from '../model/errors.js';
import type { Outcomes } from '../model/outcomes.js';
import type { Settings } from '../model/settings.js';
import type { Store } from '../store/store.js';

/** How often an instance looks whether a sync is due. */
const LOOK_MS = 5000;

interface Dependencies {
  store: Store;
  settings: Settings;
  log: Logger;
  metrics: Outcomes;
  sources: Sources;
}

/** Syncs each directory at its interval, on whichever instance is first. Returns how to stop. */
export function startSyncing(dependencies: Dependencies): () => Promise<void> {
  const { store, sources, log, metrics } = dependencies;
  const stopping = new AbortController();
  const { signal } = stopping;
  const loops = sources.directories
    .filter(({ config }) => config.syncInterval > 0)
    .map(async (directory) => {
      const { name, syncInterval } = directory.config;
      while (!signal.aborted) {
        try {
          if (await store.slots.claim(`synced ${name}`, Date.now() + syncInterval))
            await asOnlySyncer(store.slots, name, (lost) =>
              sync(dependencies, directory, AbortSignal.any([signal, lost])),
            );
        } catch (error) {
          if (signal.aborted) return;
          metrics.sync(name, 'failed');
          log.warn({ source: name, cause: messageOf(error) }, 'the sync failed');
        }
        await setTimeout(Math.min(syncInterval, LOOK_MS), undefined, { signal }).catch(() => undefined);
      }
    });
  return async () => {
    stopping.abort();
    await Promise.all(loops);
  };
}

async function sync(
  { store, settings, log, metrics }: Dependencies,
  directory: LdapSource,
  signal: AbortSignal,
): Promise<void> {
  const source = directory.config.name;
  const plan = await planSync(store, settings, directory, signal);
  if (plan.doubt) {
    metrics.sync(source, 'refused');
    return log.warn(
      { source, cause: plan.doubt },
      'the sync changed nothing. See "gatehouse sources sync --dry-run"',
    );
  }
  const problems = await carryOutSync(store, settings, directory, plan, signal);
  for (const cause of problems.slice(0, 20)) log.warn({ source, cause }, 'the sync could not change a user');
  metrics.sync(source, 'ok');
  const { people, accounts, changes } = plan;
  log[changes.length > 0 ? 'info' : 'debug'](
    { source, people, accounts, changed: changes.length - problems.length, ms: Date.now() - plan.began },
    'synced',
  );
}
