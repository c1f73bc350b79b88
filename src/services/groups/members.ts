import type { Membership } from '../../../gen/gatehouse/v1/group.js';
import type { Call, Work } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { list } from '../../api/query/list.js';
import { authorOf } from '../../directory/author.js';
import { requireGroup } from '../../directory/find-group.js';
import { assertRolesExist } from '../../directory/find-role.js';
import { userNotFound } from '../../directory/find-user.js';
import { personalGroupError } from '../../directory/groups.js';
import { saveUser } from '../../directory/users.js';
import { invalid, quote, required, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { localGrant } from '../../model/maps.js';
import { type Grant, LOCAL } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { roleAllows } from '../../policy/actions.js';
import {
  counts,
  grantsIn,
  heldFromOutside,
  liveGrants,
  mustNotBeUndone,
  toRoleMap,
  withLocal,
} from '../../policy/grants.js';
import { mayListMembers, mayReadUser } from '../../policy/reading.js';
import type { Holder } from '../../policy/tokens.js';
import { groupsBelow } from '../../policy/tree.js';
import { mayChangeMembers, maySetRole, staysWithSuperUsers } from '../../policy/users.js';
import { ALLOWED, assertAllowed } from '../../policy/verdict.js';
import { ALL, isPersonal, type World } from '../../policy/world.js';
import type { Directory } from '../../store/directory.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { MEMBERSHIP, membersOf, TIE_BREAK, toMembership } from '../messages/membership.js';

type MemberRpc = 'listMembers' | 'setMember' | 'removeMember' | 'addGrant' | 'removeGrant';

interface Target {
  group: string;
  username: string;
  role?: string;
  expireTime?: Date;
}

/** The RPCs of GroupService that are about who holds which role. */
export function memberHandlers({
  store,
  settings,
}: {
  store: Store;
  settings: Settings;
}): Pick<Handlers<'GroupService'>, MemberRpc> {
  const viewer = (actor: Call['caller']) => ({ mode: settings.directory, actor });

  async function worldOf(directory: Directory, caller: Call['caller'], group: string): Promise<World> {
    return group === ALL
      ? directory.world
      : (await requireGroup(directory, viewer(caller), required('group', group))).world;
  }

  /** An admin of the group need not be able to read the user. */
  async function findMember(tx: Transaction, caller: Holder, { group, username }: Target, granted?: Grant) {
    const world = await worldOf(tx, caller, group);
    if (isPersonal(group)) throw personalGroupError();
    if (granted) assertRolesExist(world, 'role', [granted]);
    assertAllowed(mayChangeMembers(world, caller, group));
    const user = await tx.userByName(required('username', username));
    return { user, held: user ? grantsIn(liveGrants(world, user), group) : [] };
  }

  /** The user is read before the turn is taken, which other instances wait for. */
  async function change<R>(call: Call, { username }: Target, work: Work<R>): Promise<R> {
    if (username.length <= LIMITS.userNameLength) await store.cache.userByName(username);
    return call.change(work);
  }

  /** With `alone`, the role takes the place of the user's other local ones in the group. */
  function give(call: Call, target: Target, alone: boolean): Promise<{ member: Membership }> {
    const { group, expireTime } = target;
    const grant = localGrant({ group, role: required('role', target.role) }, expireTime?.getTime());
    return change(call, target, async (tx, caller) => {
      const { world } = tx;
      const { user, held } = await findMember(tx, caller, target, grant);
      if (!counts(world, grant)) throw invalid('expire_time', 'must be in the future');
      if (!user) throw userNotFound(target.username);
      assertAllowed(maySetRole(world, caller, user, group, grant));
      if (alone) assertAllowed(mustNotBeUndone(world, user, group, grant.role));
      const others = alone ? [] : held.filter(({ role, source }) => source === LOCAL && role !== grant.role);
      const after = { ...user, roles: withLocal(world, user, new Map([[group, [...others, grant]]])) };
      after.managedBySuperUsers = staysWithSuperUsers(world, caller, user, after);
      await saveUser(tx, authorOf(caller, settings), user, after);
      return { member: toMembership(world, user, group, grant) };
    });
  }

  /** Takes away one role, or with none all that the user holds in the group. */
  function take(call: Call, target: Target): Promise<{ member: Membership }> {
    const { group, username, role } = target;
    return change(call, target, async (tx, caller) => {
      const { world } = tx;
      const { user, held } = await findMember(tx, caller, target);
      const gone = held.filter((grant) => role === undefined || grant.role === role);
      const which = role === undefined ? 'no role' : `no role ${quote(role)}`;
      const noMember = () =>
        new ServiceError('MEMBER_NOT_FOUND', `${quote(username)} holds ${which} in group ${quote(group)}.`);
      if (held.length === 0 && mayReadUser(world, viewer(caller), user) !== ALLOWED) throw noMember();
      if (!user) throw userNotFound(username);
      assertAllowed(maySetRole(world, caller, user, group));
      const shown = gone.find((grant) => grant.role === toRoleMap(world, gone)[group]);
      if (!shown) throw noMember();
      for (const grant of gone) if (grant.source !== LOCAL) assertAllowed(heldFromOutside(grant));
      const kept = held.filter((grant) => grant.source === LOCAL && !gone.includes(grant));
      await saveUser(tx, authorOf(caller, settings), user, {
        ...user,
        roles: withLocal(world, user, new Map([[group, kept]])),
      });
      return { member: toMembership(world, user, group, shown) };
    });
  }

  return {
    async listMembers(request, call) {
      const { group, inherited, subgroups, action } = request;
      const world = await worldOf(store.cache, call.caller, group);
      assertAllowed(mayListMembers(world, viewer(call.caller), group));
      const { items, ...page } = await list(call, request, {
        shape: MEMBERSHIP,
        order: `username,${TIE_BREAK}`,
        async *candidates() {
          const among = { directory: store.cache, world, users: store.tables.users };
          yield* membersOf(among, group, inherited);
          for (const { name } of subgroups ? groupsBelow(store.cache.world, [group]) : []) {
            await call.pause();
            if (name !== group) yield* membersOf(among, name, false);
          }
        },
        show: (member) =>
          !action || (!member.disabled && roleAllows(world, member.role, action)) ? member : undefined,
      });
      return { members: items, ...page };
    },
    setMember: async (request, call) => give(call, request, true),
    addGrant: async (request, call) => give(call, request, false),
    removeMember: (request, call) => take(call, request),
    removeGrant: async (request, call) => take(call, { ...request, role: required('role', request.role) }),
  };
}
