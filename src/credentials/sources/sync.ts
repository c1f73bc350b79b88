import { changeAs } from '../../directory/audit/record.js';
import { idByName, sourceKeyOf } from '../../directory/links.js';
import { betweenSlices } from '../../directory/slices.js';
import { ServiceError } from '../../model/errors.js';
import { localOrigin, sourceActor } from '../../model/origin.js';
import { breathe } from '../../model/pace.js';
import type { User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { settled } from '../../policy/tree.js';
import type { Slots } from '../../store/slots.js';
import type { Store } from '../../store/store.js';
import { newTokenId } from '../tokens/secret.js';
import { differences, updateAccount } from './accounts.js';
import { type LdapConfig, type Person, SourceFault } from './config.js';
import type { Census, LdapSource } from './ldap/source.js';

/** Brings the accounts of a directory's people in line with it. It makes none: that happens at a first sign-in. */

/** This many may always leave at once, or a small team could never lose anyone. */
const FEW_LEAVERS = 2;
const LEASE_MS = 30_000;
const USERS_AT_ONCE = 25;

export interface SyncPlan {
  people: number;
  accounts: number;
  changes: { user: User; person: Person | undefined; fields: Partial<User> }[];
  /** Why it must not be carried out unless it is forced. */
  doubt: string | undefined;
  began: number;
}

export async function planSync(
  store: Store,
  settings: Settings,
  directory: LdapSource,
  signal?: AbortSignal,
): Promise<SyncPlan> {
  const [{ config }, began] = [directory, Date.now()];
  const census = await directory.census(signal);
  const byKey = new Map<string, Person>();
  for (const person of census.people) {
    await breathe();
    for (const id of [person.id, idByName(person.name)]) byKey.set(sourceKeyOf(config.name, id), person);
  }
  await store.sync();
  const changes: SyncPlan['changes'] = [];
  let [accounts, enabled] = [0, 0];
  for await (const stored of store.tables.users.scan('source', config.name)) {
    await breathe();
    const user = settled(store.cache.world, stored);
    const person = byKey.get(user.sourceKey);
    const fields = differences(store.cache.world, { config, settings }, user, person);
    accounts++;
    enabled += Number(!user.disabled);
    if (Object.keys(fields).length > 0) changes.push({ user, person, fields });
  }
  return {
    people: census.people.length,
    accounts,
    changes,
    began,
    doubt: doubtOf(config, census, changes, enabled),
  };
}

function doubtOf(
  config: LdapConfig,
  census: Census,
  changes: SyncPlan['changes'],
  enabled: number,
): string | undefined {
  if (census.people.length === 0)
    return 'it finds nobody. Check user_base, user_filter and what bind_dn may read';
  const most = Math.max(FEW_LEAVERS, Math.floor(enabled * config.maxLeavers));
  const leavers = changes.filter(({ fields }) => fields.disabled).length;
  if (leavers > most)
    return `it would disable ${leavers} of ${enabled} users, which is more than max_leavers allows`;
  if (
    census.people.every(({ groups }) => !groups?.length) &&
    config.grants.length > 0 &&
    changes.filter(({ fields }) => fields.roles).length > most
  )
    return "it finds nobody in the file's groups, and would take all their grants away. Check group_base, group_filter and what bind_dn may read";
  return undefined;
}

/** Returns the users whom it could not change, with the cause. */
export async function carryOutSync(
  store: Store,
  settings: Settings,
  directory: LdapSource,
  plan: SyncPlan,
  signal?: AbortSignal,
): Promise<string[]> {
  const { config } = directory;
  const actor = sourceActor(config.name);
  const problems: string[] = [];
  const due: SyncPlan['changes'] = [];
  for (const change of plan.changes) {
    signal?.throwIfAborted();
    // A directory may cut a paged search short in silence, and disabling ends keys for good. So it is asked again.
    const again =
      change.fields.disabled && !change.person ? await directory.lookUp(change.user.sourceName) : undefined;
    due.push(
      again && sourceKeyOf(config.name, again.id) === change.user.sourceKey
        ? { ...change, person: again }
        : change,
    );
  }
  // Leavers come first.
  due.sort((a, b) => Number(b.fields.disabled ?? false) - Number(a.fields.disabled ?? false));
  for (; due.length > 0; await betweenSlices()) {
    signal?.throwIfAborted();
    const slice = due.splice(0, USERS_AT_ONCE);
    const failed = await changeAs(store, actor, localOrigin('sync'), async (tx) => {
      const causes: string[] = [];
      for (const { user: planned, person } of slice) {
        const user = await tx.userByUid(planned.uid);
        // A sign-in since the reading began knows better.
        if (
          user?.sourceKey !== planned.sourceKey ||
          (user.updatedBy === actor && user.updatedAt > plan.began)
        )
          continue;
        const undo = tx.savepoint();
        await updateAccount(tx, { config, settings }, user, person).catch((error: unknown) => {
          if (!(error instanceof ServiceError) || error.status === 'UNAVAILABLE') throw error;
          undo();
          causes.push(`${user.name}: ${error.message}`);
        });
      }
      return causes;
    });
    problems.push(...failed);
  }
  return problems;
}

/** Runs `work` unless another process is syncing the source. Its signal tells that the lease was lost. */
export async function asOnlySyncer<R>(
  slots: Slots,
  source: string,
  work: (lost: AbortSignal) => Promise<R>,
): Promise<R | undefined> {
  const [key, holder, lost] = [`syncing ${source}`, newTokenId(), new AbortController()];
  const hold = (ms: number, from: string | undefined) =>
    slots.update<string>(key, (current) =>
      current === from ? { value: holder, expiresAt: Date.now() + ms } : undefined,
    );
  if (!(await hold(LEASE_MS, undefined))) return undefined;
  const giveUp = () =>
    lost.abort(new SourceFault('Its lease ran out, so another instance may have taken over.'));
  const timer = setInterval(
    () => void hold(LEASE_MS, holder).then((held) => held || giveUp(), giveUp),
    LEASE_MS / 3,
  );
  try {
    return await work(lost.signal);
  } finally {
    clearInterval(timer);
    await hold(-LEASE_MS, holder).catch(() => undefined);
  }
}
