import type { AuditEvent, Group, User } from '../model/records.js';
import { type Actor, isScoped, isSelf, isSuper, may } from './actions.js';
import { grantsIn } from './grants.js';
import { mustManage } from './users.js';
import { ALLOWED, deny, type Verdict } from './verdict.js';
import { actionsOf, ADMINISTER, sourcesOf, type World } from './world.js';

/** Who may read users, groups and the audit trail. */

export type DirectoryMode = 'signed-in' | 'public' | 'managers';

/** Someone reading the directory. There is no actor when the call carries no token. */
export interface Viewer {
  mode: DirectoryMode;
  actor: Actor | undefined;
}

export function readsEverything({ mode, actor }: Viewer): boolean {
  return mode === 'public' || (actor !== undefined && (mode === 'signed-in' || isSuper(actor)));
}

/** A watcher is told of every group, and of any user whom it names. */
export function mayWatch(viewer: Viewer): Verdict {
  return readable(viewer, 'watching takes the right to read every user and group', () => false);
}

/** A user who does not exist is hidden in the same words as one who does. */
export function mayReadUser(world: World, viewer: Viewer, user: User | undefined): Verdict {
  return readable(viewer, 'a user is shown only to themselves and their managers', (actor) =>
    Boolean(user && (isSelf(actor, user) || mustManage(world, actor, user) === ALLOWED)),
  );
}

export function mayReadGroup(world: World, viewer: Viewer, name: string): Verdict {
  return readable(viewer, 'a group is shown only to those who may act in it', (actor) => {
    const roles = sourcesOf(world, name).flatMap((group) =>
      grantsIn(actor.user.roles, group).map(({ role }) => role),
    );
    const inScope = actor.scopes.flatMap((scope) => scope.grants.flatMap((grant) => grant.actions));
    const actions = new Set([ADMINISTER, ...roles.flatMap((role) => actionsOf(world, role)), ...inScope]);
    return [...actions].some((action) => may(world, actor, action, name));
  });
}

export function mayListMembers(world: World, viewer: Viewer, group: string): Verdict {
  return readable(viewer, "a group's members are shown only to its admins", (actor) =>
    may(world, actor, ADMINISTER, group),
  );
}

/**
 * The uids and gids whose events the actor sees, or `all`. A scoped token sees none about its own user,
 * since those tell of tokens and groups beyond its scope.
 */
export function auditedIds(world: World, actor: Actor, groups: Iterable<Group>): Set<number> | 'all' {
  if (isSuper(actor)) return 'all';
  const ids = new Set(isScoped(actor) ? [] : [actor.user.uid]);
  for (const group of groups) if (may(world, actor, ADMINISTER, group.name)) ids.add(group.gid);
  return ids;
}

export function maySeeEvent(ids: Set<number> | 'all', event: AuditEvent): boolean {
  return ids === 'all' || event.about.some((id) => ids.has(id));
}

function readable(viewer: Viewer, rule: string, test: (actor: Actor) => boolean): Verdict {
  if (readsEverything(viewer) || (viewer.actor && test(viewer.actor))) return ALLOWED;
  return deny('NOT_READABLE', `The directory is closed: ${rule}.`);
}
