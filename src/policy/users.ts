import { quote } from '../model/errors.js';
import type { Grant, User } from '../model/records.js';
import {
  type Actor,
  grantIn,
  isScoped,
  isSelf,
  isSuper,
  may,
  mustAdminister,
  mustBeSuper,
  mustHoldAll,
} from './actions.js';
import { allOf, ALLOWED, deny, type Verdict } from './verdict.js';
import { ADMIN, ADMINISTER, type World } from './world.js';

/** Who may do what to a user. */

export function mustManage(world: World, actor: Actor, user: User): Verdict {
  if (isSuper(actor)) return ALLOWED;
  if (user.superUser) return mustBeSuper(actor, 'manage a super user');
  const groups = user.roles.map((grant) => grant.group);
  if (user.parentGroup) groups.push(user.parentGroup);
  if (groups.length > 0 && groups.every((group) => may(world, actor, ADMINISTER, group))) return ALLOWED;
  return deny(
    'NOT_MANAGER',
    `Managing ${quote(user.name)} takes a super user, or an admin of every group in that user's roles and ` +
      'parent_group, of which there must be one.',
  );
}

export function mayCreateUser(world: World, actor: Actor, user: User): Verdict {
  const reserved = user.superUser || user.verified || user.certificates.length > 0;
  return allOf(
    reserved ? mustBeSuper(actor, 'set super_user, verified or certificates') : ALLOWED,
    ...user.roles.map((grant) => mayGrant(world, actor, grant)),
    mustManage(world, actor, user),
  );
}

export function mayDeleteUser(world: World, actor: Actor, user: User): Verdict {
  return allOf(notOnSelf(actor, user, 'delete'), mustManage(world, actor, user));
}

/** Each field that differs is judged by its own rule. */
export function mayUpdateUser(world: World, actor: Actor, before: User, after: User): Verdict {
  const differs = (...fields: (keyof User)[]) =>
    fields.some((field) => JSON.stringify(before[field]) !== JSON.stringify(after[field]));
  const verdicts = changedRoles(before.roles, after.roles).map(({ group, role }) =>
    maySetRole(world, actor, before, group, role),
  );
  if (differs('name', 'superUser', 'verified', 'certificates', 'parentGroup', 'mustChangePassword')) {
    const fields = 'name, super_user, verified, certificates, parent_group or must_change_password';
    verdicts.push(mustBeSuper(actor, `change a user's ${fields}`));
  }
  if (differs('email', 'realName', 'pw')) verdicts.push(mayEditProfile(actor, before));
  if (differs('pw') && before.mustChangePassword && isSelf(actor, before)) {
    // Otherwise a stolen key could undo a reset.
    verdicts.push(deny('PASSWORD_CHANGE_REQUIRED', 'After a reset, only ChangePassword sets the password.'));
  }
  if (differs('disabled')) {
    verdicts.push(
      notOnSelf(actor, before, 'disable'),
      mustManage(world, actor, before),
      mustManage(world, actor, after),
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
  return isScoped(actor) ? deny('OUTSIDE_SCOPE', 'A scoped token cannot change its user.') : ALLOWED;
}

export const mayRenameUser = (actor: Actor): Verdict => mustBeSuper(actor, 'rename a user');

/** Add or change one role, or with no `role` remove it. */
export function maySetRole(world: World, actor: Actor, user: User, group: string, role?: string): Verdict {
  if (isSuper(actor)) return ALLOWED;
  return allOf(
    role === undefined ? mayChangeMembers(world, actor, group) : mayGrant(world, actor, { group, role }),
    notOnSelf(actor, user, 'change the roles of'),
    user.superUser ? mustBeSuper(actor, "change a super user's roles") : ALLOWED,
  );
}

export function mayChangeMembers(world: World, actor: Actor, group: string): Verdict {
  return mustAdminister(world, actor, group, 'change who holds a role in it');
}

/** Whoever resets a password can log in with it, so they must already have all that the user has. */
export function mayResetPassword(world: World, actor: Actor, user: User): Verdict {
  if (isSelf(actor, user)) {
    return deny('NOT_ON_SELF', 'Nobody may reset their own password. Use ChangePassword.');
  }
  if (isSuper(actor)) return ALLOWED;
  if (!user.parentGroup) return mustBeSuper(actor, 'reset the password of a user with no parent_group');
  const held = [...user.roles, { group: user.parentGroup, role: ADMIN }];
  return allOf(mustManage(world, actor, user), ...held.map((grant) => mustHoldAll(world, actor, grant)));
}

/** The groups in which two role lists differ, with the role afterwards, if any. */
export function changedRoles(before: Grant[], after: Grant[]): { group: string; role?: string }[] {
  const removed = before.filter(({ group }) => !grantIn(after, group)).map(({ group }) => ({ group }));
  return [...removed, ...after.filter(({ group, role }) => grantIn(before, group)?.role !== role)];
}

function mayGrant(world: World, actor: Actor, grant: Grant): Verdict {
  return allOf(mayChangeMembers(world, actor, grant.group), mustHoldAll(world, actor, grant));
}

function notOnSelf(actor: Actor, user: User, verb: string): Verdict {
  return isSelf(actor, user) ? deny('NOT_ON_SELF', `Nobody may ${verb} their own account.`) : ALLOWED;
}
