import { isDeepStrictEqual } from 'node:util';
import type { Group as GroupMessage } from '../../../gen/gatehouse/v1/group.js';
import { assertSaysSomething, patchOf, targetName } from '../../api/patch.js';
import { type Call, callerOf } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { list } from '../../api/query/list.js';
import { parseCas } from '../../api/query/parse-filter.js';
import { shapeNamed } from '../../api/shape.js';
import { type Sources } from '../../credentials/sources/sources.js';
import { authorOf } from '../../directory/author.js';
import { requireGroup } from '../../directory/find-group.js';
import { draftGroup, insertGroup, removeGroup, saveGroup } from '../../directory/groups.js';
import { effectiveQuotas } from '../../directory/quotas.js';
import { assertShort, required } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { toQuotaMap, toQuotas } from '../../model/maps.js';
import type { Group } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { may } from '../../policy/actions.js';
import { mayCreateGroup, mayCreateMappedGroup, mayDeleteGroup, mayUpdateGroup } from '../../policy/groups.js';
import { mayReadGroup, readsEverything } from '../../policy/reading.js';
import type { Holder } from '../../policy/tokens.js';
import type { Overview } from '../../policy/tree.js';
import { ALLOWED, assertAllowed } from '../../policy/verdict.js';
import { isPersonal, type World } from '../../policy/world.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { toProvenance } from '../messages/user.js';
import { memberHandlers } from './members.js';

const GROUP = shapeNamed('Group');

function toGroupMessage(world: World, group: Group): GroupMessage {
  const { name, gid, parent, desc, version } = group;
  const quotas = { quotas: effectiveQuotas(world, group), ownQuotas: toQuotaMap(group.quotas) };
  return { name, gid, parent, desc, ...quotas, version, sis: toProvenance(group) };
}

const subgroupCount = (world: Overview, name: string): number =>
  [...world.childrenOf(name)].filter((child) => world.group(child)).length;

interface Dependencies {
  store: Store;
  settings: Settings;
  sources: Sources;
}

export function groupHandlers({ store, settings, sources }: Dependencies): Handlers<'GroupService'> {
  const viewer = (actor: Call['caller']) => ({ mode: settings.directory, actor });

  async function create(
    tx: Transaction,
    caller: Holder,
    { ownQuotas, quotas = ownQuotas ?? {}, ...fields }: Partial<GroupMessage>,
  ) {
    const author = authorOf(caller, settings);
    const group = await draftGroup(tx, author, { ...fields, quotas: toQuotas(quotas) });
    assertAllowed(mayCreateGroup(tx.world, caller, group, (await tx.retired.get(group.name)) !== undefined));
    if (sources.namesGroup(group.name)) assertAllowed(mayCreateMappedGroup(caller));
    return toGroupMessage(tx.world, await insertGroup(tx, author, group));
  }

  return {
    async listGroups(request, call) {
      const { caller } = call;
      const { world } = store.cache;
      const { action, below } = request;
      assertShort('action', action, LIMITS.actionLength);
      const listed = (name: string) =>
        mayReadGroup(world, viewer(caller), name) === ALLOWED &&
        (!action || may(world, callerOf(call), action, name));
      const isRight = ({ parent }: Group) =>
        below ? listed(parent) : below === undefined || !parent || !listed(parent);
      const counted = (group: Group) =>
        below === undefined ? {} : { subgroupCount: subgroupCount(world, group.name) };
      const { items, ...page } = await list(call, request, {
        shape: GROUP,
        order: 'name',
        candidates: () =>
          below
            ? [...world.childrenOf(below)].flatMap((name) => world.group(name) ?? [])
            : [...world.groups.values()],
        show: (group) =>
          listed(group.name) && isRight(group)
            ? Object.assign(toGroupMessage(world, group), counted(group))
            : undefined,
        table:
          readsEverything(viewer(caller)) && !action && below === undefined
            ? store.sized('groups')
            : undefined,
      });
      return { groups: items, ...page };
    },

    async getGroup({ name }, { caller }) {
      const { world, group } = await requireGroup(store.cache, viewer(caller), required('name', name));
      return { group: toGroupMessage(world, group) };
    },

    createGroup: ({ group }, call) =>
      call.change(async (tx, caller) => ({ group: await create(tx, caller, patchOf(GROUP, group)) })),

    async updateGroup(request, call) {
      const name = targetName(request.name, request.group?.name);
      const patch = { ...patchOf(GROUP, request.group, request.updateMask), name };
      if (!request.upsert) assertSaysSomething(call.incoming.transport, patch, request.updateMask);
      const cas = parseCas(GROUP, request.cas);
      return call.change(async (tx, caller) => {
        const missing = !tx.world.group(name) || mayReadGroup(tx.world, viewer(caller), name) !== ALLOWED;
        if (request.upsert && !cas && !isPersonal(name) && missing) {
          return { group: await create(tx, caller, patch), created: true };
        }
        const { world, group: before } = await requireGroup(tx, viewer(caller), name);
        const shown = toGroupMessage(world, before);
        cas?.(shown);
        const { quotas, ownQuotas, ...fields } = patch;
        // A group that was read and sent back has both maps as they were, which is no change.
        const changed = (sent: typeof quotas, was: object) =>
          sent && !isDeepStrictEqual(sent, was) ? sent : undefined;
        const own = changed(ownQuotas, shown.ownQuotas) ?? changed(quotas, shown.quotas) ?? shown.ownQuotas;
        const after = { ...before, ...fields, quotas: toQuotas(own) };
        assertAllowed(mayUpdateGroup(world, caller, before, after));
        const saved = await saveGroup(tx, authorOf(caller, settings), before, after);
        return { group: toGroupMessage(tx.world, saved), created: false };
      });
    },

    deleteGroup: ({ name, force }, call) =>
      call.change(async (tx, caller) => {
        const { world, group } = await requireGroup(tx, viewer(caller), required('name', name));
        assertAllowed(mayDeleteGroup(world, caller, group));
        await removeGroup(tx, authorOf(caller, settings), group, force);
        return { group: toGroupMessage(world, group) };
      }),

    ...memberHandlers({ store, settings }),
  };
}
