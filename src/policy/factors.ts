import { quote } from '../model/errors.js';
import type { Token, User } from '../model/records.js';
import { type Actor, isScoped, isSelf, mustBeSuper } from './actions.js';
import type { Holder } from './tokens.js';
import { mustManage } from './users.js';
import { allOf, ALLOWED, deny, type Verdict } from './verdict.js';
import { actionsOf, ADMIN, ADMINISTER, type Rights, type World } from './world.js';

/** Who must have a second factor, what a login may do before it is ready, and who changes factors. */

export type FactorRule = 'optional' | 'admins' | 'everyone';

type Login = Pick<Token, 'kind' | 'parentId' | 'certificate' | 'way'>;

/** A login made as the user themselves, and not by a key or a workload. */
export const isOwnLogin = ({ kind, parentId, way }: Login): boolean =>
  kind === 'temporary' && !parentId && way !== 'workload';

/** The clock has no say, so that a client which decides by itself agrees with the server. */
export function mustHaveFactor(world: Rights, rule: FactorRule, user: User): boolean {
  if (rule !== 'admins') return rule === 'everyone';
  return (
    user.superUser ||
    user.roles.some(({ role }) => role === ADMIN || actionsOf(world, role).includes(ADMINISTER))
  );
}

/** A login by a password alone. An identity provider sees to its own second factors, and a certificate is a key. */
export const lacksFactor = (user: User, token: Login): boolean =>
  user.factors.length === 0 && isOwnLogin(token) && !token.certificate && token.way !== 'sso';

export function mustHaveEnrolled(world: Rights, rule: FactorRule, user: User, token: Login): Verdict {
  if (rule === 'optional' || !lacksFactor(user, token) || !mustHaveFactor(world, rule, user)) return ALLOWED;
  return deny(
    'ENROLMENT_REQUIRED',
    `${quote(user.name)} must first enrol a second factor, with EnrolTotp or EnrolPasskey.`,
  );
}

/** A login is held back until its user changes their password. Keys are not. */
export function mustHaveChangedPassword(user: User, token: Login): Verdict {
  if (!user.mustChangePassword || !isOwnLogin(token)) return ALLOWED;
  return deny(
    'PASSWORD_CHANGE_REQUIRED',
    `${quote(user.name)} must first change their password, with ChangePassword.`,
  );
}

/** Whether nothing holds a token back. */
export function mustBeReady(
  world: Rights,
  rule: FactorRule,
  { user, token }: { user: User; token: Login },
): Verdict {
  const verdict = mustHaveChangedPassword(user, token);
  return verdict === ALLOWED ? mustHaveEnrolled(world, rule, user, token) : verdict;
}

/** It takes a fresh proof as well. */
export function mayChangeOwnFactors(holder: Holder): Verdict {
  const { token, user } = holder;
  if (token.way === 'sso')
    return deny(
      'OUTSIDE_USER',
      `${quote(user.name)} signs in at ${quote(user.source)}, so second factors are set there.`,
    );
  if (!isOwnLogin(token) || token.audience)
    return deny('WRONG_TOKEN_KIND', 'Second factors are changed through a login, and not through a key.');
  return isScoped(holder) ? deny('OUTSIDE_SCOPE', 'A scoped token cannot change its user.') : ALLOWED;
}

export function mayRemoveFactor(world: Rights, rule: FactorRule, user: User): Verdict {
  return user.factors.length === 1 && mustHaveFactor(world, rule, user)
    ? deny(
        'LAST_FACTOR',
        `${quote(user.name)} must have a second factor. Enrol another before you remove this one.`,
      )
    : ALLOWED;
}

/** Who lacks a second factor is worth knowing to a guesser, so the `directory` setting does not open it. */
export function mayListFactors(world: World, actor: Actor, user: User): Verdict {
  return isSelf(actor, user) && !isScoped(actor) ? ALLOWED : mustManage(world, actor, user);
}

/** Clearing one's own would take a token alone. */
export function mayClearFactors(actor: Actor, user: User): Verdict {
  return allOf(
    mustBeSuper(actor, "clear a user's second factors"),
    isSelf(actor, user)
      ? deny('NOT_ON_SELF', 'Nobody may clear their own second factors. Use RemoveFactor.')
      : ALLOWED,
  );
}

/** Whether what was proved of a user still holds. A password alone does not outlast the first factor, nor a factor its removal. */
export const keepsFactors = (before: User, after: User): boolean =>
  before.factors.length === 0
    ? after.factors.length === 0
    : before.factors.every(({ id }) => after.factors.some((kept) => kept.id === id));
