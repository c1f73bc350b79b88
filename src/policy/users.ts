import { quote } from '../model/errors.js';
import type { HeldGrant, User } from '../model/records.js';
import {
  type Actor,
  everySponsor,
  isScoped,
  isSelf,
  isSuper,
  may,
  mustAdminister,
  mustBeSuper,
  mustHoldAll,
  mustHoldUntil,
} from './actions.js';
import { changedGrants, liveGrants } from './grants.js';
import { allOf, ALLOWED, deny, type Verdict } from './verdict.js';
import { actionsOf, ADMIN, ADMINISTER, ALL, until, type World } from './world.js';

/** Who may do what to a user. */

export function mustManage(world: World, actor: Actor, user: User): Verdict {
  if (isSuper(actor)) return ALLOWED;
  if (user.superUser) return mustBeSuper(actor, 'manage a super user');
  if (user.managedBySuperUsers) {
    return deny(
      'NOT_MANAGER',
      `The first role of ${quote(user.name)} came from someone who did not manage them, so only a super user does.`,
    );
  }
  const groups = liveGrants(world, user).map((grant) => grant.group);
  if (user.parentGroup) groups.push(user.parentGroup);
  if (groups.length > 0 && groups.every((group) => group !== ALL && may(world, actor, ADMINISTER, group)))
    return ALLOWED;
  return deny(
    'NOT_MANAGER',
    `Managing ${quote(user.name)} takes a super user, or an admin of every group in that user's roles and ` +
      'parent_group, of which there must be one.',
  );
}

/**
 * Nobody comes to manage a user by giving them a role: whether a user stays with the super users once the actor
 * has set their roles or parent group.
 */
export function staysWithSuperUsers(world: World, actor: Actor, before: User, after: User): boolean {
  if (isSuper(actor)) return false;
  const first = liveGrants(world, before).length === 0 && liveGrants(world, after).length > 0;
  return before.managedBySuperUsers || (first && mustManage(world, actor, before) !== ALLOWED);
}

export function mayCreateUser(world: World, actor: Actor, user: User): Verdict {
  const reserved = user.superUser || user.verified || user.certificates.length > 0;
  return allOf(
    reserved ? mustBeSuper(actor, 'set super_user, verified or certificates') : ALLOWED,
    ...user.roles.map((grant) => mayGrant(world, actor, grant)),
    mustManage(world, actor, user),
    user.pw ? mayKnowSecretUntil(world, actor, user, 0) : ALLOWED,
  );
}

/** Whoever sees a user's secret can act as them, so it must not outlast a grant by which they manage that user. */
export function mayKnowSecretUntil(world: World, actor: Actor, user: User, expiresAt: number): Verdict {
  if (isSuper(actor) || isSelf(actor, user)) return ALLOWED;
  const held = [
    ...liveGrants(world, user),
    ...(user.parentGroup ? [{ group: user.parentGroup, expiresAt }] : []),
  ];
  const outlived = held.find(
    ({ group, expiresAt: ends }) =>
      !may(until(world, ends), actor, ADMINISTER, group) &&
      !may(until(world, expiresAt), actor, ADMINISTER, group),
  );
  return outlived
    ? deny(
        'OUTLIVES_GRANT',
        `A password or key of ${quote(user.name)} would outlast the grant by which ${quote(actor.user.name)} administers ${quote(outlived.group)}. Make a key that expires no later.`,
      )
    : ALLOWED;
}

export function mayDeleteUser(world: World, actor: Actor, user: User): Verdict {
  // They would come back at their next sign-in, with their grants and without the factor.
  const guarded =
    user.source && user.factors.length > 0
      ? mustBeSuper(actor, 'delete a user of a source who has a second factor')
      : ALLOWED;
  return allOf(
    notOnSelf(actor, user, 'delete'),
    mustManage(world, actor, user),
    notOnSponsor(actor, user),
    guarded,
  );
}

/** Each field that differs is judged by its own rule. */
export function mayUpdateUser(
  world: World,
  actor: Actor,
  before: User,
  after: User,
  strict: boolean,
): Verdict {
  const differs = (...fields: (keyof User)[]) =>
    fields.some((field) => JSON.stringify(before[field]) !== JSON.stringify(after[field]));
  const verdicts = changedGrants(world, before.roles, after.roles).map((change) =>
    maySetRole(world, actor, before, change.group, change.after),
  );
  if (differs('name', 'superUser', 'verified', 'certificates', 'parentGroup', 'mustChangePassword')) {
    const fields = 'name, super_user, verified, certificates, parent_group or must_change_password';
    verdicts.push(mustBeSuper(actor, `change a user's ${fields}`));
  }
  if (differs('email', 'realName', 'pw')) verdicts.push(mayEditProfile(actor, before));
  if (differs('pw') && strict && isSelf(actor, before))
    verdicts.push(deny('STRICT', 'Changing your password takes the current one. Use ChangePassword.'));
  if (differs('pw') && before.factors.length > 0 && isSelf(actor, before))
    verdicts.push(
      deny('SECOND_FACTOR_REQUIRED', 'Changing your password takes your second factor. Use ChangePassword.'),
    );
  if (differs('pw') && before.mustChangePassword && isSelf(actor, before)) {
    // Otherwise a stolen key could undo a reset.
    verdicts.push(deny('PASSWORD_CHANGE_REQUIRED', 'After a reset, only ChangePassword sets the password.'));
  }
  if (differs('locked', 'immutable')) verdicts.push(mustManage(world, actor, before));
  if (differs('tags'))
    verdicts.push(isSelf(actor, before) ? mayEditProfile(actor, before) : mustManage(world, actor, before));
  if (differs('disabled', 'disabledBySource')) {
    verdicts.push(
      notOnSelf(actor, before, 'disable'),
      mustManage(world, actor, before),
      mustManage(world, actor, after),
      notOnSponsor(actor, before),
    );
  }
  return allOf(...verdicts);
}

/** Email, real name and password. */
export function mayEditProfile(actor: Actor, user: User): Verdict {
  if (isSuper(actor)) return ALLOWED;
  if (!isSelf(actor, user)) {
    return deny('NOT_SELF', 'Only the user or a super user may change an email, real name or password.');
  }
  // Otherwise a former super user could turn a token that they made into a login with no such tie.
  if (!isScoped(actor) && !everySponsor(actor, isSuper))
    return deny(
      'NOT_SELF',
      'The super user who made this token no longer is one, so it cannot change its user.',
    );
  return isScoped(actor) ? deny('OUTSIDE_SCOPE', 'A scoped token cannot change its user.') : ALLOWED;
}

export const mayRenameUser = (actor: Actor): Verdict => mustBeSuper(actor, 'rename a user');

/** Add or change one role, or with no `grant` remove one. */
export function maySetRole(
  world: World,
  actor: Actor,
  user: User,
  group: string,
  grant?: HeldGrant,
): Verdict {
  if (isSuper(actor)) return ALLOWED;
  return allOf(
    grant ? mayGrant(world, actor, grant) : mayChangeMembers(world, actor, group),
    notOnSelf(actor, user, 'change the roles of'),
    user.superUser ? mustBeSuper(actor, "change a super user's roles") : ALLOWED,
    notOnSponsor(actor, user),
  );
}

export function mayChangeMembers(world: World, actor: Actor, group: string): Verdict {
  if (group === ALL) return mustBeSuper(actor, `change who holds a role in ${ALL}`);
  return mustAdminister(world, actor, group, 'change who holds a role in it');
}

/** Whoever resets a password can log in with it, so they must already have all that the user has. */
export function mayResetPassword(world: World, actor: Actor, user: User): Verdict {
  if (isSelf(actor, user)) {
    return deny('NOT_ON_SELF', 'Nobody may reset their own password. Use ChangePassword.');
  }
  if (isSuper(actor)) return ALLOWED;
  if (!user.parentGroup) return mustBeSuper(actor, 'reset the password of a user with no parent_group');
  const held = [...liveGrants(world, user), { group: user.parentGroup, role: ADMIN }];
  return allOf(
    mustManage(world, actor, user),
    ...held.map((grant) => mustHoldAll(world, actor, grant)),
    ...liveGrants(world, user).map((grant) => mustHoldUntil(world, actor, grant, grant.expiresAt)),
    notOnSponsor(actor, user),
  );
}

/** An admin for a day who made a lasting admin could have the favour returned, or be that admin. */
function mayGrant(world: World, actor: Actor, grant: HeldGrant): Verdict {
  const administers = grant.role === ADMIN || actionsOf(world, grant.role).includes(ADMINISTER);
  return allOf(
    mayChangeMembers(world, actor, grant.group),
    mustHoldAll(world, actor, grant),
    administers ? mustHoldUntil(world, actor, grant, grant.expiresAt) : ALLOWED,
  );
}

function notOnSelf(actor: Actor, user: User, verb: string): Verdict {
  return isSelf(actor, user) ? deny('NOT_ON_SELF', `Nobody may ${verb} their own account.`) : ALLOWED;
}

function notOnSponsor({ sponsors = [] }: Actor, user: User): Verdict {
  return sponsors.some(({ uid }) => uid === user.uid)
    ? deny('NOT_ON_SELF', `${quote(user.name)} made this token, so it cannot change their account.`)
    : ALLOWED;
}
