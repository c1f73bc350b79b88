import { quote } from '../model/errors.js';
import { isObject } from '../model/json-text.js';
import { sortedGrants } from '../model/maps.js';
import type { Grant, HeldGrant, Token, User } from '../model/records.js';
import { type Actor, mustBeSuper } from './actions.js';
import { liveGrants } from './grants.js';
import { mayHold } from './tokens.js';
import { ALLOWED, deny, type Verdict } from './verdict.js';
import { gidOf, roleNamed, type World } from './world.js';

/** What an outside source may do to an account, and whom it may sign in. */

/** A line of the sources file: members of `from` there hold `role` in `group` here. */
export interface GrantRule extends Grant {
  from: string;
}

/** For each claim, the values of which it must have one. */
export type ClaimRule = Record<string, string[]>;

export type Claims = Record<string, unknown>;

export const mayLinkUser = (actor: Actor): Verdict =>
  mustBeSuper(actor, 'link a user to a source, or unlink one');

export function maySignInFromOutside(user: User): Verdict {
  if (user.disabled) return deny('SIGN_IN_REFUSED', `The account ${quote(user.name)} is disabled.`);
  return user.superUser && !user.linked
    ? deny(
        'LINK_REQUIRED',
        `${quote(user.name)} is a super user, whom a source signs in only once a super user has linked the account.`,
      )
    : ALLOWED;
}

/** It would turn a token that is short on purpose into a way in that lasts. */
export function mayKnowPassword({ way }: Token): Verdict {
  return way === 'workload' ? deny('OUTSIDE_SCOPE', "A workload's token sets nobody's password.") : ALLOWED;
}

/** The file names its user, and a person at a source may have chosen that name. */
export function mayBeWorkload(user: User): Verdict {
  if (user.source) return deny('SIGN_IN_REFUSED', 'No workload acts as a person from a source.');
  return user.superUser
    ? deny('SIGN_IN_REFUSED', 'No workload acts as a super user.')
    : mayHold(user, 'temporary');
}

/** A password here would outlive the person's place at the source. */
export function mayHavePassword({ name, source }: User): Verdict {
  return source
    ? deny('OUTSIDE_USER', `${quote(name)} signs in through ${quote(source)}, and has no password here.`)
    : ALLOWED;
}

/** A claim by its name, or by a dotted path into nested ones. */
export function claimAt(claims: Claims, name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name];
  for (let dot = name.indexOf('.'); dot > 0; dot = name.indexOf('.', dot + 1)) {
    const inner = Object.hasOwn(claims, name.slice(0, dot)) && claims[name.slice(0, dot)];
    const found = isObject(inner) ? claimAt(inner, name.slice(dot + 1)) : undefined;
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Every claim must be there and match exactly, as text. A rule with no claims matches nobody. */
export function matchesClaims(claims: Claims, rule: ClaimRule): boolean {
  const has = (name: string, wanted: string[]) =>
    [claimAt(claims, name)]
      .flat()
      .some(
        (value) => ['string', 'number', 'boolean'].includes(typeof value) && wanted.includes(String(value)),
      );
  const entries = Object.entries(rule);
  return entries.length > 0 && entries.every(([name, wanted]) => has(name, wanted));
}

export const stands = (world: World, { group, role }: Grant): boolean =>
  gidOf(world, group) !== undefined && roleNamed(world, role) !== undefined;

/** Grants that expire are put off only when they gain this much, so that most sign-ins write nothing. */
const renewalStep = (lifetime: number): number => Math.min(lifetime / 10, 3_600_000);

/**
 * A user's grants once a source has replaced its own, by the groups that the person is in there. They last
 * `lifetime`, of which 0 is for good. The same list comes back if nothing changes.
 */
export function withSourceGrants(
  world: World,
  user: Pick<User, 'roles' | 'immutable'>,
  { name: source, grants: rules }: { name: string; grants: GrantRule[] },
  groups: string[],
  lifetime: number,
): HeldGrant[] {
  const nameOf = ({ group, role }: Grant) => `${role} ${group}`;
  const live = liveGrants(world, user);
  const held = new Map(
    live.filter((grant) => grant.source === source).map((grant) => [nameOf(grant), grant]),
  );
  const expiresAt = lifetime && world.now() + lifetime;
  const lastsAsLong = (had: HeldGrant) =>
    had.expiresAt === expiresAt ||
    (lifetime > 0 && had.expiresAt <= expiresAt && had.expiresAt > expiresAt - renewalStep(lifetime));
  const wanted = new Map<string, HeldGrant>();
  for (const { from, group, role } of rules) {
    if (!groups.includes(from) || !stands(world, { group, role })) continue;
    const had = held.get(nameOf({ group, role }));
    // An immutable user gains nothing, but still loses what is taken away.
    const grant = (had ? lastsAsLong(had) : user.immutable) ? had : { group, role, source, expiresAt };
    if (grant) wanted.set(nameOf(grant), grant);
  }
  const same = wanted.size === held.size && [...wanted].every(([name, grant]) => held.get(name) === grant);
  return same
    ? user.roles
    : sortedGrants([...live.filter((grant) => grant.source !== source), ...wanted.values()]);
}
