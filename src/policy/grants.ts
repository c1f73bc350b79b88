import { quote } from '../model/errors.js';
import { localGrant, sortedGrants } from '../model/maps.js';
import { type Grant, type HeldGrant, LOCAL, type User } from '../model/records.js';
import { ALLOWED, assertAllowed, deny, type Verdict } from './verdict.js';
import { actionsOf, ADMIN, BUILT_IN_ROLES, covers, type Rights, type World } from './world.js';

/** Reads and edits a list of grants. Who may is decided elsewhere. */

export const counts = (world: Rights, { expiresAt }: HeldGrant): boolean =>
  expiresAt === 0 || world.now() < expiresAt;

export const liveGrants = (world: World, { roles }: Pick<User, 'roles'>): HeldGrant[] =>
  roles.filter((grant) => counts(world, grant));

const indexed = new WeakMap<Grant[], Map<string, Grant[]>>();
const NONE: never[] = [];

/** The grants in a group, and in a short list the others too. A long one is indexed, so 1,000 cost a check no more than 10. */
export function candidatesIn<G extends Grant>(grants: G[], group: string): G[] {
  if (grants.length <= 10) return grants;
  let index = indexed.get(grants);
  if (!index) indexed.set(grants, (index = byGroup(grants)));
  return (index.get(group) as G[] | undefined) ?? NONE;
}

export const grantsIn = <G extends Grant>(grants: G[], group: string): G[] =>
  candidatesIn(grants, group).filter((grant) => grant.group === group);

function byGroup<G extends Grant>(grants: G[]): Map<string, G[]> {
  const groups = new Map<string, G[]>();
  for (const grant of grants) if (!groups.get(grant.group)?.push(grant)) groups.set(grant.group, [grant]);
  return groups;
}

/** SIS's view: for each group, the role that allows most. Of two that allow as much, a built-in one or the first. */
export function toRoleMap(world: World, grants: Grant[]): Record<string, string> {
  const weight = (role: string) =>
    role === ADMIN ? Infinity : actionsOf(world, role).length + (BUILT_IN_ROLES.has(role) ? 0.5 : 0);
  // With no prototype it starts as a hash table. Otherwise each set of groups leaves a class in V8's old generation.
  const best = Object.create(null) as Record<string, string>;
  for (const { group, role } of grants) {
    const other = best[group];
    if (other === undefined || weight(role) > weight(other)) best[group] = role;
  }
  return Object.setPrototypeOf(best, Object.prototype) as typeof best;
}

/** A user's grants with only these local ones in a group. Expired ones are dropped on the way. */
export function withLocal(
  world: World,
  user: Pick<User, 'roles'>,
  changed: Map<string, HeldGrant[]>,
): HeldGrant[] {
  const kept = liveGrants(world, user).filter(({ group, source }) => source !== LOCAL || !changed.has(group));
  return sortedGrants([...kept, ...[...changed.values()].flat()]);
}

/** A user's grants once `roles` is set to a map. Only the entries that differ from the view change. */
export function withRoles(
  world: World,
  user: Pick<User, 'roles'>,
  roles: Record<string, string>,
): HeldGrant[] {
  const [view, asked] = [
    new Map(Object.entries(toRoleMap(world, liveGrants(world, user)))),
    new Map(Object.entries(roles)),
  ];
  const changed = new Map<string, HeldGrant[]>();
  for (const group of new Set([...view.keys(), ...asked.keys()])) {
    const role = asked.get(group);
    if (role === view.get(group)) continue;
    assertAllowed(mustNotBeUndone(world, user, group, role));
    changed.set(group, role === undefined ? [] : [asLongAsHeld(world, user, { group, role })]);
  }
  return changed.size > 0 ? withLocal(world, user, changed) : user.roles;
}

/** The user's live grants in the group that allow all that this one does. */
export const coveringGrants = (
  world: World,
  user: Pick<User, 'roles'>,
  { group, role }: Grant,
): HeldGrant[] =>
  grantsIn(user.roles, group).filter((held) => counts(world, held) && covers(world, held.role, role));

/** A map cannot say when a grant ends, and a demotion must not make it last. */
function asLongAsHeld(world: World, user: Pick<User, 'roles'>, grant: Grant): HeldGrant {
  const ends = coveringGrants(world, user, grant).map(({ expiresAt }) => expiresAt);
  return localGrant(grant, ends.includes(0) ? 0 : Math.max(0, ...ends));
}

/** Answering OK would tell the caller that the user has only `role` there, or with none nothing. */
export function mustNotBeUndone(
  world: World,
  user: Pick<User, 'roles'>,
  group: string,
  role?: string,
): Verdict {
  const outside = grantsIn(user.roles, group).find(
    (grant) =>
      grant.source !== LOCAL &&
      counts(world, grant) &&
      !(role !== undefined && covers(world, role, grant.role)),
  );
  return outside ? heldFromOutside(outside) : ALLOWED;
}

export const heldFromOutside = ({ group, role, source }: HeldGrant): Verdict =>
  deny(
    'OUTSIDE_GRANT',
    `The role ${quote(role)} in ${quote(group)} comes from the source ${quote(source)}. Take it away there.`,
  );

/** A grant that came, went or was replaced. */
export interface GrantChange {
  group: string;
  before?: HeldGrant;
  after?: HeldGrant;
}

/** Grants that had already expired are no part of a change. */
export function changedGrants(world: World, before: HeldGrant[], after: HeldGrant[]): GrantChange[] {
  if (before === after) return [];
  const [was, is] = [before, after].map((roles) => byGroup(liveGrants(world, { roles }))) as [
    Map<string, HeldGrant[]>,
    Map<string, HeldGrant[]>,
  ];
  const same = (a: HeldGrant, b: HeldGrant) =>
    a.role === b.role && a.source === b.source && a.expiresAt === b.expiresAt;
  const only = (these: HeldGrant[] = [], those: HeldGrant[] = []) =>
    these.filter((a) => !those.some((b) => same(a, b)));
  const groups = [...[...was.keys()].filter((group) => !is.has(group)), ...is.keys()];
  return groups.flatMap((group): GrantChange[] => {
    const [gone, come] = [only(was.get(group), is.get(group)), only(is.get(group), was.get(group))];
    if (gone.length === 1 && come.length === 1) return [{ group, before: gone[0], after: come[0] }];
    return [
      ...gone.map((grant) => ({ group, before: grant })),
      ...come.map((grant) => ({ group, after: grant })),
    ];
  });
}
