import { quote } from '../model/errors.js';
import type { Agent, Grant, Scope, ScopeGrant, Token, User } from '../model/records.js';
import {
  type Actor,
  everySponsor,
  flowsInto,
  holdsAll,
  isSelf,
  isSuper,
  may,
  scopeAllows,
  type Sponsor,
} from './actions.js';
import { grantsIn, liveGrants } from './grants.js';
import { mustManage } from './users.js';
import { ALLOWED, deny, type Verdict } from './verdict.js';
import { actionsOf, ADMINISTER, covers, gidOf, isPersonal, sourcesOf, type World } from './world.js';

/** When a token counts, who may handle it, and how far a new one may reach. */

/** A token as it was presented. The id is that of Basic `id:secret`. */
export interface Presented {
  hash: string;
  id?: string;
}

/** The holder of a live token. */
export interface Holder extends Actor {
  sponsors: Sponsor[];
  token: Token;
  presented: Presented;
}

/** The holder as the audit trail names them. The maker is whoever else may know the secret. */
export function agentOf({ user, token, sponsors }: Pick<Holder, 'user' | 'token' | 'sponsors'>): Agent {
  const makers = sponsors.map((sponsor) => sponsor.user?.name ?? `(uid ${sponsor.uid})`);
  return { actor: user.name, actorTokenId: token.id, actorTokenMaker: makers.join(', ') || token.createdBy };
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

export function mayManageTokens(world: World, actor: Actor, owner: User): Verdict {
  return isSelf(actor, owner) ? ALLOWED : mustManage(world, actor, owner);
}

export function mayHandleToken(world: World, actor: Actor, owner: User, token: Token): Verdict {
  const verdict = mayManageTokens(world, actor, owner);
  return verdict === ALLOWED ? mayReachToken(world, actor, token) : verdict;
}

/** False only for an actor who is sure to manage nobody. */
export function mayManageAnyone(world: World, { user }: Actor): boolean {
  return (
    user.superUser || user.roles.some(({ group }) => may(world, { user, scopes: [] }, ADMINISTER, group))
  );
}

/** Anyone may take back what they issued. Their manager, or sponsor, may only where they manage its holder too. */
export function mayEndIssued(world: World, actor: Actor, issuer: User, holder: User): Verdict {
  const own =
    isSelf(actor, issuer) &&
    everySponsor(actor, (sponsor) => mayManageTokens(world, sponsor, holder) === ALLOWED);
  const verdict = own ? ALLOWED : mayManageTokens(world, actor, holder);
  // The holder may be hidden from the actor.
  return verdict === ALLOWED
    ? verdict
    : deny(verdict.reason, 'Some of these tokens belong to a user whom you do not manage. Ask a super user.');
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
  const candidates: Grant[] = [
    ...liveGrants(world, actor.user),
    ...actor.scopes.flatMap((scope) => scope.grants),
  ];
  const administered = candidates.filter(
    (grant) =>
      !isPersonal(grant.group) && may(world, actor, ADMINISTER, grant.group) && holdsAll(world, actor, grant),
  );
  return [
    ...actor.scopes,
    toScope(world, [...new Map(administered.map((g) => [`${g.role} ${g.group}`, g])).values()]),
  ];
}

/** Asking for more than the holder has, through the user and every inherited scope, is refused. */
export function mayAskForScope(world: World, holder: Actor, grants: Grant[]): Verdict {
  const beyond = grants.find(
    (grant) => gidOf(world, grant.group) === undefined || !holdsAll(world, holder, grant),
  );
  if (!beyond) return ALLOWED;
  const asked = `The scope asks for ${quote(beyond.role)} in ${quote(beyond.group)}`;
  return holdsAll(world, { user: holder.user, scopes: [] }, beyond)
    ? deny('OUTSIDE_SCOPE', `${asked}, which is beyond the credential that asks.`)
    : deny('ACTION_NOT_HELD', `${asked}, which is more than ${quote(holder.user.name)} holds.`);
}

export function toScope(world: World, grants: Grant[]): Scope {
  return {
    grants: grants.flatMap(({ group, role }) => {
      const gid = gidOf(world, group);
      return gid === undefined ? [] : { group, role, gid, actions: actionsOf(world, role) };
    }),
  };
}

/** The most that a token may do: the grants of its own scope whose groups still stand. */
export function shownScope(world: World, scopes: Scope[]): ScopeGrant[] {
  const stands = ({ group, gid }: ScopeGrant) => isPersonal(group) || gidOf(world, group) === gid;
  return (scopes.at(-1)?.grants ?? []).filter(stands);
}

/**
 * What other services may rely on without asking: roles that the holder has in full, by their own grants and by
 * every scope. Nothing if the holder has all that their user has.
 */
export function assuredScope(world: World, holder: Actor): Grant[] | undefined {
  if (holder.scopes.length === 0 && everySponsor(holder, isSuper)) return undefined;
  const lists = [
    shownScope(world, holder.scopes),
    liveGrants(world, holder.user),
    ...holder.scopes.map(({ grants }) => grants),
  ];
  const assured = new Map<string, string[]>();
  const lines = [...new Set(lists.flat().map(({ group }) => group))].map((name) => sourcesOf(world, name));
  const rolesIn = (grants: Grant[], group: string) => grantsIn(grants, group).map(({ role }) => role);
  for (const line of lines.sort((a, b) => a.length - b.length)) {
    const [group] = line;
    if (group === undefined) continue;
    const named = line.flatMap((name) => lists.flatMap((grants) => rolesIn(grants, name)));
    const above = line
      .slice(1)
      .flatMap((name) => assured.get(name) ?? [])
      .filter((role) => flowsInto(role, group));
    const own = rolesIn(lists[0] ?? [], group);
    const roles: string[] = [];
    for (const role of new Set([...named, 'user', 'reader'])) {
      const implied = !own.includes(role) && [...above, ...roles].some((held) => covers(world, held, role));
      if (!implied && holdsAll(world, holder, { group, role })) roles.push(role);
    }
    assured.set(group, roles);
  }
  return [...assured].flatMap(([group, roles]) => roles.map((role) => ({ group, role })));
}

/** What limits the secret at a position of a token's hashes. */
export function limitsOf(token: Token, position: number): Pick<Token, 'scopes' | 'sponsors'> {
  return position > 0 ? { scopes: token.graceScopes, sponsors: token.graceSponsors } : token;
}

/** `key` is the one that the caller's token is or was derived from, if any. `target` is the one to be rotated. */
export function mayReceiveSecret(
  caller: Token,
  key: Token | undefined,
  strict: boolean,
  target?: Token,
): Verdict {
  if (caller.audience)
    return deny('OUTSIDE_SCOPE', 'A token that is meant for another service gets no key here.');
  if (caller.way === 'workload')
    return deny('OUTSIDE_SCOPE', "A workload's token is short on purpose, and gets no key.");
  // An access key acts only through its logins. Any other short-lived token must not become the key itself.
  const itself = key?.id === target?.id && !(strict && key?.kind === 'persistent' && caller.id !== key.id);
  if (!key || itself) return ALLOWED;
  if (strict)
    return deny('STRICT', 'A key cannot create or rotate another key. Log in as the user or a manager.');
  return target && outlasts(target.expiresAt, key.expiresAt)
    ? deny('OUTLIVES_KEY', 'A key cannot rotate one that outlives it.')
    : ALLOWED;
}

/** A password gives logins that nothing ties to the token which set it. */
export function maySetOwnPassword(caller: Token, key: Token | undefined): Verdict {
  if (caller.audience)
    return deny('OUTSIDE_SCOPE', 'A token that is meant for another service sets no password here.');
  return key?.expiresAt
    ? deny('OUTLIVES_KEY', "A key that expires cannot set its user's password.")
    : ALLOWED;
}

/** A key puts off neither its own expiry nor that of the keys that made it, and no other past its own. */
export function maySetExpiry(key: Token | undefined, target: Token, expiresAt: number): Verdict {
  if (!key || !outlasts(expiresAt, target.expiresAt)) return ALLOWED;
  if (!key.ancestors.includes(target.id) && !outlasts(expiresAt, key.expiresAt)) return ALLOWED;
  return deny('OUTLIVES_KEY', "A key cannot put off its own expiry, or another's past its own.");
}

/** Compares two expiries, of which 0 is never. */
export const outlasts = (a: number, b: number): boolean => (a || Infinity) > (b || Infinity);

function isWithin(world: World, scope: Scope, limit: Scope): boolean {
  return scope.grants.every((grant) => grantIsWithin(world, grant, limit));
}

function grantIsWithin(world: World, grant: ScopeGrant, limit: Scope): boolean {
  const same = (other: ScopeGrant) =>
    other.gid === grant.gid && String(other.actions) === String(grant.actions);
  return (
    grantsIn(limit.grants, grant.group).some(same) ||
    grant.actions.every((action) => scopeAllows(world, limit, action, grant.group))
  );
}
