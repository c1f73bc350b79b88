import { isOurs } from '../model/origin.js';
import type { HeldGrant, User } from '../model/records.js';
import { grantsIn, liveGrants } from './grants.js';
import { covers, type World } from './world.js';

/** A file names its users, and a group's admin can take a name first, with a password that they know. */

/** `namesake` is whoever has the name of the user's creator today. */
export function mayBeImpostor({ source, createdBy, createdAt }: User, namesake: User | undefined): boolean {
  if (source || isOurs(createdBy)) return false;
  return !(namesake?.superUser && namesake.createdAt <= createdAt);
}

const endOf = ({ expiresAt }: HeldGrant): number => expiresAt || Infinity;

export function gainsPower(world: World, before: User, after: User): boolean {
  const had = (grant: HeldGrant) =>
    grantsIn(before.roles, grant.group).some(
      (held) => covers(world, held.role, grant.role) && endOf(held) >= endOf(grant),
    );
  return !before.superUser && (after.superUser || !liveGrants(world, after).every(had));
}
