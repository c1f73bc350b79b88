import { isOurs } from '../model/origin.js';
import type { Group, HeldGrant, User } from '../model/records.js';
import { liveGrants } from './grants.js';
import { actionsOf, ADMIN, lineage, sourcesOf, type World } from './world.js';

/** A file names its users, and a group's admin can take a name first, with a password that they know. */

/** `namesake` is whoever has the name of the user's creator today. */
export function mayBeImpostor({ source, createdBy, createdAt }: User, namesake: User | undefined): boolean {
  if (source || isOurs(createdBy)) return false;
  return !(namesake?.superUser && namesake.createdAt <= createdAt);
}

const endOf = ({ expiresAt }: HeldGrant): number => expiresAt || Infinity;

/** The worlds before and after a file, which may also redefine a role or move a group. */
export interface Shift {
  was: World;
  world: World;
  /** For each group, those that were moved to somewhere below it. */
  arrivals: Map<string, string[]>;
}

const hasMoved = (was: World, { name, parent }: Group): boolean =>
  (was.group(name)?.parent ?? parent) !== parent;

/** `declared` are the groups that the file names. */
export function shiftOf(was: World, world: World, declared: string[]): Shift {
  const arrivals = new Map<string, string[]>();
  for (const name of declared) {
    const group = world.group(name);
    if (!group || !hasMoved(was, group)) continue;
    for (const above of lineage(world, group.parent)) {
      if (!arrivals.has(above.name)) arrivals.set(above.name, []);
      arrivals.get(above.name)?.push(name);
    }
  }
  return { was, world, arrivals };
}

/** What a disabled user is given counts too, since enabling them later asks no question. */
export function gainsPower({ was, world, arrivals }: Shift, before: User, after: User): boolean {
  const enabled = before.disabled && !after.disabled;
  if (before.superUser && !enabled) return false;
  const earlier = enabled ? [] : liveGrants(was, before);
  const hadOn = (group: string, tree: World, grant: HeldGrant) => {
    const sources = sourcesOf(tree, group);
    const covers = (role: string) =>
      role === ADMIN ||
      (grant.role !== ADMIN &&
        actionsOf(world, grant.role).every((action) => actionsOf(was, role).includes(action)));
    return earlier.some(
      (held) => sources.includes(held.group) && covers(held.role) && endOf(held) >= endOf(grant),
    );
  };
  // A move can also take a group from the admin who made the user.
  const had = (grant: HeldGrant) =>
    !lineage(world, grant.group).some((group) => hasMoved(was, group)) &&
    hadOn(grant.group, world, grant) &&
    (arrivals.get(grant.group) ?? []).every((group) => hadOn(group, was, grant));
  return after.superUser || !liveGrants(world, after).every(had);
}
