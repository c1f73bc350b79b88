import type { LdapSource } from '../../credentials/sources/ldap/source.js';
import { asOnlySyncer, carryOutSync, planSync, type SyncPlan } from '../../credentials/sources/sync.js';
import { CommandError, quote } from '../../model/errors.js';
import type { Settings } from '../../model/settings.js';
import { changedGrants } from '../../policy/grants.js';
import type { World } from '../../policy/world.js';
import type { Store } from '../../store/store.js';
import { withStore } from '../with-store.js';
import { asCommandError, chosenDirectories, counted, say } from './chosen.js';

export interface SyncOptions {
  dryRun?: boolean;
  force?: boolean;
}

export async function syncSources(
  settings: Settings,
  name: string | undefined,
  options: SyncOptions,
): Promise<void> {
  const directories = (await chosenDirectories(settings, name)).filter(({ searches }) => searches);
  if (directories.length === 0)
    throw new CommandError('A sync needs bind_dn and bind_password, to search with.');
  await withStore(settings, options.dryRun ? 'scratch' : 'refuse', async (store) => {
    for (const directory of directories) {
      const run = (lost?: AbortSignal) =>
        syncOne(store, settings, directory, options, lost).then(() => true, asCommandError);
      if (!(await (options.dryRun ? run() : asOnlySyncer(store.slots, directory.config.name, run))))
        throw new CommandError(
          `A server is syncing ${quote(directory.config.name)} just now. Try again shortly.`,
        );
    }
  });
}

async function syncOne(
  store: Store,
  settings: Settings,
  directory: LdapSource,
  { dryRun, force }: SyncOptions,
  lost?: AbortSignal,
): Promise<void> {
  const source = directory.config.name;
  const plan = await planSync(store, settings, directory, lost);
  for (const change of plan.changes)
    say(`${change.user.name}: ${stepsOf(store.cache.world, change).join(', ')}`);
  if (plan.doubt && (!force || plan.people === 0))
    throw new CommandError(
      `The sync of ${quote(source)} changes nothing, since ${plan.doubt}.${plan.people > 0 ? ' If that is right, run it with --force.' : ''}`,
    );
  const problems = dryRun ? [] : await carryOutSync(store, settings, directory, plan, lost);
  for (const problem of problems) say(`Not changed: ${problem}`);
  const outcome = dryRun ? 'would change. This was a dry run' : 'changed';
  say(
    `${source}: ${counted(plan.people, 'person', 'people')} there, ${counted(plan.accounts, 'account')} here, ${plan.changes.length - problems.length} ${outcome}.`,
  );
  if (problems.length > 0)
    throw new CommandError(`${counted(problems.length, 'user')} could not be changed.`);
}

function stepsOf(world: World, { user, person, fields }: SyncPlan['changes'][number]): string[] {
  const grants = changedGrants(world, user.roles, fields.roles ?? user.roles);
  const steps = [
    fields.disabled &&
      `disable, since ${person ? 'they are disabled there' : 'the directory no longer has them'}`,
    fields.disabled === false && 'enable again',
    fields.name && `rename to ${fields.name}`,
    fields.email && `set the email to ${fields.email}`,
    fields.realName && `set the real name to ${quote(fields.realName)}`,
    ...grants.flatMap(({ group, before, after }) => [
      before && `take away ${before.role} in ${group}`,
      after && `give ${after.role} in ${group}`,
    ]),
  ].filter((step): step is string => Boolean(step));
  return steps.length > 0 ? steps : ['note their id and name in the directory'];
}
