import type { Role as RoleMessage } from '../../../gen/gatehouse/v1/role.js';
import { assertSaysSomething, patchOf, targetName } from '../../api/patch.js';
import type { Call } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { list } from '../../api/query/list.js';
import { parseCas } from '../../api/query/parse-filter.js';
import { shapeNamed } from '../../api/shape.js';
import { insertRole, removeRole, saveRole } from '../../directory/roles.js';
import { quote, required, ServiceError } from '../../model/errors.js';
import type { Role } from '../../model/records.js';
import { mayChangeRoles } from '../../policy/groups.js';
import { assertAllowed } from '../../policy/verdict.js';
import { BUILT_IN_ROLES, roleNamed, type World } from '../../policy/world.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';

const ROLE = shapeNamed('Role');

const toRoleMessage = (role: Role): RoleMessage => ({ ...role, builtIn: BUILT_IN_ROLES.has(role.name) });

function requireRole(world: World, name: string): Role {
  const role = roleNamed(world, required('name', name));
  if (!role) throw new ServiceError('ROLE_NOT_FOUND', `There is no role ${quote(name)}.`);
  return role;
}

export function roleHandlers({ store }: { store: Store }): Handlers<'RoleService'> {
  const changeRole = (call: Call, work: (tx: Transaction) => Promise<Role>) =>
    call.change(async (tx, caller) => {
      assertAllowed(mayChangeRoles(caller));
      return { role: toRoleMessage(await work(tx)) };
    });

  return {
    async listRoles(request, call) {
      const { items, ...page } = await list(call, request, {
        shape: ROLE,
        order: 'name',
        candidates: () => [...BUILT_IN_ROLES.values(), ...store.cache.world.roles.values()],
        show: toRoleMessage,
      });
      return { roles: items, ...page };
    },

    getRole: async ({ name }) => ({ role: toRoleMessage(requireRole(store.cache.world, name)) }),

    createRole: ({ role }, call) => changeRole(call, (tx) => insertRole(tx, patchOf(ROLE, role))),

    async updateRole({ name, role, updateMask, cas: casText }, call) {
      const [patch, cas] = [patchOf(ROLE, role, updateMask), parseCas(ROLE, casText)];
      assertSaysSomething(call.incoming.transport, patch, updateMask);
      return changeRole(call, (tx) => {
        const before = requireRole(tx.world, targetName(name, role?.name));
        cas?.(toRoleMessage(before));
        return saveRole(tx, before, patch);
      });
    },

    deleteRole: ({ name }, call) => changeRole(call, (tx) => removeRole(tx, requireRole(tx.world, name))),
  };
}
