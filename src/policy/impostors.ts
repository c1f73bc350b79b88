import { isOurs } from '../model/origin.js';
import type { HeldGrant, User } from '../model/records.js';
import { liveGrants } from './grants.js';
import { actionsOf, ADMIN, ALL, lineage, type World } from './world.js';

/** A file names its users, and a group's admin can take a name first, with a password that they know. */

/** `namesake` is whoever has the name of the user's creator today. */
export function mayBeImpostor({ source, createdBy, createdAt }: User, namesake: User | undefined): boolean {
  if (source || isOurs(createdBy)) return false;
  return !(namesake?.superUser && namesake.createdAt <= createdAt);
}

const endOf = ({ expiresAt }: HeldGrant): number => expiresAt || Infinity;

/** `was` is the world before the file, which may also redefine a role, or take a group from its admin by moving it. */
export function gainsPower(was: World, before: User, world: World, after: User): boolean {
  if (before.superUser || after.disabled) return false;
  const earlier = before.disabled ? [] : liveGrants(was, before);
  const had = (grant: HeldGrant) => {
    const line = lineage(world, grant.group);
    if (line.some(({ name, parent }) => (was.group(name)?.parent ?? parent) !== parent)) return false;
    const sources = [ALL, grant.group, ...line.map(({ name }) => name)];
    const covers = (role: string) =>
      role === ADMIN ||
      (grant.role !== ADMIN &&
        actionsOf(world, grant.role).every((action) => actionsOf(was, role).includes(action)));
    return earlier.some(
      (held) => sources.includes(held.group) && covers(held.role) && endOf(held) >= endOf(grant),
    );
  };
  return after.superUser || !liveGrants(world, after).every(had);
}
