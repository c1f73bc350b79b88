import type { Group, User } from '../model/records.js';
import { type Actor, isSelf, isSuper } from './actions.js';
import { mayChangeOwnFactors, mayClearFactors, mayListFactors } from './factors.js';
import { liveGrants } from './grants.js';
import { mayChangeRoles, mayCreateGroup, mayDeleteGroup, mayUpdateGroup } from './groups.js';
import { mustBeUnlocked } from './marks.js';
import { mayListMembers, readsEverything, type Viewer } from './reading.js';
import { mayHavePassword, mayLinkUser } from './sources.js';
import { type Holder, mayHold, mayManageAnyone, mayManageTokens } from './tokens.js';
import type { Overview } from './tree.js';
import {
  mayChangeMembers,
  mayDeleteUser,
  mayEditProfile,
  mayRenameUser,
  mayResetPassword,
  maySetRole,
  mayUpdateUser,
} from './users.js';
import { allOf, ALLOWED, type Verdict } from './verdict.js';
import { ALL, isPersonal, type World } from './world.js';

/** What a user interface may offer. Each answer is that of the rule which judges the call, asked about a change of that kind. */

type Asker = Viewer & { actor: Actor };

function flags<K extends string>(verdicts: Record<K, Verdict>): Record<K, boolean> {
  return Object.fromEntries(
    Object.entries(verdicts).map(([name, verdict]) => [name, verdict === ALLOWED]),
  ) as Record<K, boolean>;
}

export function generalAbilities(
  world: World,
  asker: Asker,
): Record<'readAll' | 'manage' | 'manageAll' | 'changeRoles', boolean> {
  const { actor } = asker;
  return {
    readAll: readsEverything(asker),
    manage: mayManageAnyone(world, actor),
    manageAll: isSuper(actor),
    changeRoles: mayChangeRoles(actor) === ALLOWED,
  };
}

export function userAbilities(
  world: Overview,
  actor: Holder,
  user: User,
): Record<UserAbility, boolean> & { revokeIn: string[] } {
  const update = (fields: Partial<User>) => mayUpdateUser(world, actor, user, { ...user, ...fields }, false);
  const setsRoleIn = (group: string) => maySetRole(world, actor, user, group) === ALLOWED;
  const self = isSelf(actor, user);
  // An admin in `@all` grants in every group but that one.
  const [someGroup = ALL] = world.childrenOf('');
  return {
    ...flags({
      editProfile: mayEditProfile(actor, user),
      editAccount: update({ superUser: !user.superUser }),
      disable: update({ disabled: !user.disabled }),
      delete: allOf(mayDeleteUser(world, actor, user), mustBeUnlocked(user)),
      rename: mayRenameUser(actor),
      resetPassword: allOf(mayResetPassword(world, actor, user), mayHavePassword(user)),
      manageTokens: mayManageTokens(world, actor, user),
      createKey: allOf(mayManageTokens(world, actor, user), mayHold(user, 'persistent')),
      listFactors: mayListFactors(world, actor, user),
      clearFactors: mayClearFactors(actor, user),
      link: mayLinkUser(actor),
    }),
    changePassword: self && allOf(mayEditProfile(actor, user), mayHavePassword(user)) === ALLOWED,
    changeFactors: self && mayChangeOwnFactors(actor) === ALLOWED,
    grant:
      setsRoleIn(ALL) || actor.user.roles.some(({ group }) => setsRoleIn(group === ALL ? someGroup : group)),
    revokeIn: [...new Set(liveGrants(world, user).map(({ group }) => group))].filter(setsRoleIn),
  };
}

type UserAbility =
  | 'editProfile'
  | 'editAccount'
  | 'disable'
  | 'delete'
  | 'rename'
  | 'resetPassword'
  | 'changePassword'
  | 'manageTokens'
  | 'createKey'
  | 'listFactors'
  | 'changeFactors'
  | 'clearFactors'
  | 'link'
  | 'grant';

type GroupAbility =
  'edit' | 'setQuotas' | 'move' | 'delete' | 'addSubgroup' | 'listMembers' | 'changeMembers';

export function groupAbilities(world: World, asker: Asker, group: Group): Record<GroupAbility, boolean> {
  const { actor } = asker;
  const update = (fields: Partial<Group>) => mayUpdateGroup(world, actor, group, { ...group, ...fields });
  const able = flags({
    edit: update({}),
    setQuotas: update({ quotas: [...group.quotas, { name: '', limit: 0 }] }),
    move: allOf(mayDeleteGroup(world, actor, group), update({})),
    delete: mayDeleteGroup(world, actor, group),
    addSubgroup: mayCreateGroup(world, actor, { ...group, parent: group.name }, false),
    listMembers: mayListMembers(world, asker, group.name),
    changeMembers: mayChangeMembers(world, actor, group.name),
  });
  return isPersonal(group.name)
    ? { ...able, move: false, delete: false, addSubgroup: false, changeMembers: false }
    : able;
}
