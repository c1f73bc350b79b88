import { quote } from '../model/errors.js';
import type { Grant, Scope, ScopeGrant, Token, User } from '../model/records.js';
import { type Actor, grantIn, holdsAll, isSelf, may, scopeAllows } from './actions.js';
import { mustManage } from './users.js';
import { ALLOWED, deny, type Verdict } from './verdict.js';
import { actionsOf, ADMINISTER, isPersonal, type World } from './world.js';

/** When a token counts, who may handle it, and how far a new one may reach. */

/** A token as it was presented. The id is that of Basic `id:secret`. */
export interface Presented {
  hash: string;
  id?: string;
}

/** The holder of a live token. */
export interface Holder extends Actor {
  token: Token;
  presented: Presented;
}

export const isExpired = (token: Token, now: number): boolean =>
  token.expiresAt !== 0 && token.expiresAt <= now;

/** Whether a secret counts at this moment. `position` is that of its hash: 1 is the secret before a rotation. */
export function isLive(token: Token, user: User, position: number, now: number): boolean {
  const current = position === 0 || (position === 1 && now < token.graceUntil);
  return current && !isExpired(token, now) && mayHold(user, token.kind) === ALLOWED;
}

export function mayHold(user: User, kind: Token['kind']): Verdict {
  if (user.disabled) return deny('USER_DISABLED', `${quote(user.name)} is disabled, so can have no tokens.`);
  if (!user.superUser || kind === 'temporary') return ALLOWED;
  return deny(
    'SUPER_USER_TOKEN',
    'Super users cannot have persistent tokens. Make one for a service account.',
  );
}

/** A login made as the user themselves is held back until they change their password. Keys are not. */
export function mustHaveChangedPassword(user: User, token: Pick<Token, 'kind' | 'parentId'>): Verdict {
  if (!user.mustChangePassword || token.kind !== 'temporary' || token.parentId) return ALLOWED;
  return deny(
    'PASSWORD_CHANGE_REQUIRED',
    `${quote(user.name)} must first change their password, with ChangePassword.`,
  );
}

export function mayManageTokens(world: World, actor: Actor, owner: User): Verdict {
  return isSelf(actor, owner) ? ALLOWED : mustManage(world, actor, owner);
}

/** A scoped actor reads, changes and ends only tokens that are no wider than itself. */
export function mayReachToken(world: World, actor: Actor, token: Token): Verdict {
  const reachable = actor.scopes.every((limit) =>
    token.scopes.some((scope) => isWithin(world, scope, limit)),
  );
  return reachable
    ? ALLOWED
    : deny('OUTSIDE_SCOPE', 'A scoped token cannot reach a token that is wider than itself.');
}

/**
 * The scopes that a secret carries because of who receives it: the actor's own, and for a manager the
 * groups that they administer. Otherwise it would gain whatever others later grant to its owner.
 */
export function inheritedScopes(world: World, actor: Actor, owner: User): Scope[] {
  if (isSelf(actor, owner) || (actor.user.superUser && actor.scopes.length === 0)) return actor.scopes;
  const candidates: Grant[] = [...actor.user.roles, ...actor.scopes.flatMap((scope) => scope.grants)];
  const administered = candidates.filter(
    (grant) =>
      !isPersonal(grant.group) && may(world, actor, ADMINISTER, grant.group) && holdsAll(world, actor, grant),
  );
  return [...actor.scopes, toScope(world, [...new Map(administered.map((g) => [g.group, g])).values()])];
}

/** Asking for more than the holder has, through the user and every inherited scope, is refused. */
export function mayAskForScope(world: World, holder: Actor, grants: Grant[]): Verdict {
  const beyond = grants.find((grant) => !world.group(grant.group) || !holdsAll(world, holder, grant));
  if (!beyond) return ALLOWED;
  const asked = `The scope asks for ${quote(beyond.role)} in ${quote(beyond.group)}`;
  return holder.scopes.length > 0 && holdsAll(world, { user: holder.user, scopes: [] }, beyond)
    ? deny('OUTSIDE_SCOPE', `${asked}, which is beyond the credential that asks.`)
    : deny('ACTION_NOT_HELD', `${asked}, which is more than ${quote(holder.user.name)} holds.`);
}

export function toScope(world: World, grants: Grant[]): Scope {
  return {
    grants: grants.flatMap(({ group, role }) => {
      const gid = world.group(group)?.gid;
      return gid === undefined ? [] : { group, role, gid, actions: actionsOf(world, role) };
    }),
  };
}

/** The most that a token may do: the grants of its own scope whose groups still stand. */
export function shownScope(world: World, scopes: Scope[]): ScopeGrant[] {
  const stands = ({ group, gid }: ScopeGrant) => isPersonal(group) || world.group(group)?.gid === gid;
  return (scopes.at(-1)?.grants ?? []).filter(stands);
}

/** What other services may rely on without asking: those grants, less any that an inherited scope cuts. */
export function assuredScope(world: World, scopes: Scope[]): Grant[] {
  return shownScope(world, scopes).filter((grant) =>
    scopes.every((limit) => grantIsWithin(world, grant, limit)),
  );
}

function isWithin(world: World, scope: Scope, limit: Scope): boolean {
  return scope.grants.every((grant) => grantIsWithin(world, grant, limit));
}

function grantIsWithin(world: World, grant: ScopeGrant, limit: Scope): boolean {
  const same = (other: ScopeGrant | undefined) =>
    other?.gid === grant.gid && String(other.actions) === String(grant.actions);
  return (
    same(grantIn(limit.grants, grant.group)) ||
    grant.actions.every((action) => scopeAllows(world, limit, action, grant.group))
  );
}
