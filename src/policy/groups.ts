import { quote } from '../model/errors.js';
import type { Group, HeldGrant } from '../model/records.js';
import { type Actor, isSuper, mustAdminister, mustBeSuper, mustHoldAll, mustHoldUntil } from './actions.js';
import { liveGrants } from './grants.js';
import { allOf, ALLOWED, deny, type Verdict } from './verdict.js';
import { ADMIN, sourcesOf, type World } from './world.js';

/** Who may do what to a group or a role. */

/** Backends may still hold objects that a deleted group owned, so its name is not for anyone to take. */
export function mayCreateGroup(world: World, actor: Actor, group: Group, nameRetired: boolean): Verdict {
  const retired = `Group ${quote(group.name)} was deleted, and only a super user may reuse its name.`;
  return allOf(
    mustAdministerParent(world, actor, group, 'create'),
    nameRetired && !isSuper(actor) ? deny('NAME_RETIRED', retired) : ALLOWED,
  );
}

/** Whoever made it would manage the people whom a source then puts in it. */
export const mayCreateMappedGroup = (actor: Actor): Verdict =>
  mustBeSuper(actor, 'create a group that the sources file names');

export function mayDeleteGroup(world: World, actor: Actor, group: Group): Verdict {
  return mustAdministerParent(world, actor, group, 'delete');
}

export function mayUpdateGroup(world: World, actor: Actor, before: Group, after: Group): Verdict {
  const verdicts = [mustAdminister(world, actor, before.name, 'change it')];
  if (before.parent !== after.parent) {
    verdicts.push(
      mustAdministerParent(world, actor, before, 'move'),
      mustAdministerParent(world, actor, after, 'move'),
      // A move gives the admins of the new parent every action in the group.
      mustHoldAll(world, actor, { group: before.name, role: ADMIN }),
      ...ownGrantsAt(world, actor, after.parent).map(({ role, expiresAt }) =>
        mustHoldUntil(world, actor, { group: before.name, role }, expiresAt),
      ),
    );
  }
  if (JSON.stringify(before.quotas) !== JSON.stringify(after.quotas)) {
    verdicts.push(mustAdministerParent(world, actor, before, 'set the quotas of'));
  }
  return allOf(...verdicts);
}

export const mayChangeRoles = (actor: Actor): Verdict =>
  mustBeSuper(actor, 'define, change or delete a role');

/** The live grants that count in a group, of the actor and of whoever else may hold their token. */
function ownGrantsAt(world: World, { user, sponsors = [] }: Actor, group: string): HeldGrant[] {
  const sources = sourcesOf(world, group);
  const users = [user, ...sponsors.flatMap((sponsor) => sponsor.user ?? [])];
  return users.flatMap((each) => liveGrants(world, each)).filter((grant) => sources.includes(grant.group));
}

function mustAdministerParent(world: World, actor: Actor, group: Group, verb: string): Verdict {
  return group.parent
    ? mustAdminister(world, actor, group.parent, `${verb} a group below it`)
    : mustBeSuper(actor, `${verb} a top-level group`);
}
