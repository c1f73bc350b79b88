import { quote } from '../model/errors.js';
import type { Grant, Scope, ScopeGrant, User } from '../model/records.js';
import { candidatesIn, counts } from './grants.js';
import { ALLOWED, deny, type Verdict } from './verdict.js';
import {
  actionsOf,
  ADMIN,
  ADMINISTER,
  ALL,
  ALL_GID,
  EVERY_ACTION,
  isPersonal,
  personalName,
  type Rights,
  until,
  type World,
} from './world.js';

/** Who may do which action in which group. Every other rule is built on `may`. */

/** All that a decision reads of a user. */
export type Principal = Pick<User, 'uid' | 'name' | 'superUser' | 'disabled' | 'roles'>;

/** A user, limited by the scopes of the token that they act through. */
export interface Subject<U extends Principal = Principal> {
  user: U;
  scopes: Scope[];
  sponsors?: Sponsor<U>[];
}

/** A subject on the server, which has the whole records. */
export type Actor = Subject<User>;

/** A manager who may know the secret of another user's token, having made or rotated it or an ancestor. */
export interface Sponsor<U extends Principal = User> {
  uid: number;
  /** Absent once they have been deleted. */
  user: U | undefined;
}

/** Whether every sponsor is still enabled, and passes a test in their own right. */
export const everySponsor = <U extends Principal>(
  { sponsors = [] }: Subject<U>,
  test: (sponsor: Subject<U>) => boolean,
): boolean => sponsors.every(({ user }) => user && !user.disabled && test({ user, scopes: [] }));

export const isScoped = (actor: Subject): boolean => actor.scopes.length > 0;

export const isSuper = (actor: Subject): boolean => actor.user.superUser && !isScoped(actor);

export const isSelf = (actor: Actor, user: User): boolean => actor.user.uid === user.uid;

export function may(world: Rights, actor: Subject, action: string, group: string): boolean {
  return basisFor(world, actor, action, group) !== undefined;
}

/** Why the actor may do the action in the group, if they may. */
export function basisFor(
  world: Rights,
  actor: Subject,
  action: string,
  group: string,
): Grant | 'super user' | undefined {
  const { user, scopes } = actor;
  for (const scope of scopes) if (!scopeAllows(world, scope, action, group)) return undefined;
  // A manager who has lost a group must not get it back through a token that they made for another.
  const administers = action === ADMINISTER || action === EVERY_ACTION;
  if (administers && !everySponsor(actor, (sponsor) => may(world, sponsor, ADMINISTER, group)))
    return undefined;
  return user.superUser ? 'super user' : grantFor(world, user, action, group);
}

/** The nearest of the user's roles that gives the action in the group. */
function grantFor(world: Rights, user: Principal, action: string, group: string): Grant | undefined {
  if (isPersonal(group) && group === personalName(user)) return { group, role: ADMIN };
  return nearest(world, user.roles, action, group, counts);
}

export function scopeAllows(world: Rights, scope: Scope, action: string, group: string): boolean {
  return nearest(world, scope.grants, action, group, asWhenMade) !== undefined;
}

/** Whether a role flows from a group above into this one. Only `admin` reaches into a personal group. */
export const flowsInto = (role: string, group: string): boolean => role === ADMIN || !isPersonal(group);

function nearest<G extends Grant>(
  world: Rights,
  grants: G[],
  action: string,
  name: string,
  holds: (world: Rights, grant: G, gid: number, action: string) => boolean,
): G | undefined {
  let group = world.group(name);
  if (!group && name !== ALL) return undefined;
  for (;;) {
    const source = group?.name ?? ALL;
    for (const grant of candidatesIn(grants, source)) {
      if (grant.group !== source || (source !== name && !flowsInto(grant.role, name))) continue;
      if (
        includes(actionsOf(world, grant.role), action) &&
        holds(world, grant, group?.gid ?? ALL_GID, action)
      )
        return grant;
    }
    if (!group) return undefined;
    const above = world.group(group.parent);
    // Above a top-level group is `ALL`. A personal group with no parent stands alone.
    if (!above && (group.parent || isPersonal(source))) return undefined;
    group = above;
  }
}

const asWhenMade = (_: Rights, grant: ScopeGrant, gid: number, action: string): boolean =>
  grant.gid === gid && includes(grant.actions, action);

const includes = (actions: string[], action: string): boolean =>
  actions[0] === EVERY_ACTION || actions.includes(action);

export const roleAllows = (world: Rights, role: string, action: string): boolean =>
  includes(actionsOf(world, role), action);

/** Whether the actor may do all that the role allows in the group. */
export function holdsAll(world: World, actor: Actor, { group, role }: Grant): boolean {
  return actionsOf(world, role).every((action) => may(world, actor, action, group));
}

/** Power that ends must not be turned into power that does not. */
export function mustHoldUntil(world: World, actor: Actor, grant: Grant, expiresAt: number): Verdict {
  if (mustHoldAll(until(world, expiresAt), actor, grant) === ALLOWED) return ALLOWED;
  const what = `role ${quote(grant.role)} in group ${quote(grant.group)}`;
  return deny(
    'OUTLIVES_GRANT',
    `This hands on ${what} for longer than ${quote(actor.user.name)} has it. It must expire no later.`,
  );
}

export function mustBeSuper(actor: Actor, what: string): Verdict {
  if (isSuper(actor)) return ALLOWED;
  const hint = actor.user.superUser ? ' A scoped token has no super-user power.' : '';
  return deny('NOT_SUPER_USER', `Only a super user may ${what}.${hint}`);
}

export function mustAdminister(world: World, actor: Actor, group: string, what: string): Verdict {
  if (may(world, actor, ADMINISTER, group)) return ALLOWED;
  const hint = may(world, { ...actor, sponsors: [] }, ADMINISTER, group)
    ? ' The manager who made this token no longer is one.'
    : '';
  return deny('NOT_GROUP_ADMIN', `Only an admin of group ${quote(group)} may ${what}.${hint}`);
}

/** A custom role can have `administer` and little else. Its holder must not hand on what they lack. */
export function mustHoldAll(world: World, actor: Actor, grant: Grant): Verdict {
  if (holdsAll(world, actor, grant) && everySponsor(actor, (sponsor) => holdsAll(world, sponsor, grant)))
    return ALLOWED;
  const what = `every action of role ${quote(grant.role)} in group ${quote(grant.group)}`;
  return deny('ACTION_NOT_HELD', `This takes ${what}, which ${quote(actor.user.name)} does not have here.`);
}

/** Grants that lead to every group in which the actor may do anything, besides their own personal one. Not for a super user with no scope. */
export const reachOf = ({ user, scopes }: Subject): Grant[] =>
  user.superUser ? (scopes[0]?.grants ?? []) : user.roles;
