import type {
  ListAllowedGroupsRequest,
  ListAllowedGroupsResponse,
} from '../../../gen/gatehouse/v1/access.js';
import type { Call } from '../../api/pipeline/call.js';
import { list } from '../../api/query/list.js';
import { shapeNamed } from '../../api/shape.js';
import { authenticate } from '../../credentials/tokens/authenticate.js';
import { personalOwners } from '../../directory/reach.js';
import type { Group } from '../../model/records.js';
import { type Actor, isSuper, may, reachOf } from '../../policy/actions.js';
import { assertQuestion } from '../../policy/answer.js';
import { mayReadGroup } from '../../policy/reading.js';
import { groupsBelow } from '../../policy/tree.js';
import { assertAllowed } from '../../policy/verdict.js';
import { isPersonal, personalGroup, withGroups } from '../../policy/world.js';
import type { Store } from '../../store/store.js';
import type { Dependencies, Subjects } from './subjects.js';

const PLACE = shapeNamed('WatchedGroup');
const DECIDED_AT_ONCE = 500;

export async function listAllowedGroups(
  { store, settings: { directory: mode } }: Dependencies,
  subjects: Subjects,
  request: ListAllowedGroupsRequest,
  call: Call,
): Promise<ListAllowedGroupsResponse> {
  const { action, limit, pageToken } = request;
  assertQuestion({ ...request, owners: [], newOwners: [], anyOwner: false, signedIn: false });
  const caller = await subjects.callerFor(call, [request]);
  const subject = await subjects.find(request, caller);
  if ('reason' in subject) return { all: false, groups: [], username: subject.username, nextPageToken: '' };
  const username = subject.user.name;
  if (isSuper(subject)) return { all: true, groups: [], username, nextPageToken: '' };

  const worldOf = (group: Group) =>
    isPersonal(group.name) ? withGroups(store.cache.world, [group]) : store.cache.world;
  const allows = (actor: Actor, group: Group) => may(worldOf(group), actor, action, group.name);
  const { items, nextPageToken } = await list(
    call,
    { q: '', sort: '', offset: 0, limit, pageToken },
    {
      shape: PLACE,
      order: 'name',
      candidates: () => candidates(store, subject),
      show: (group) => (allows(subject, group) ? group : undefined),
    },
  );
  // The scan may have met a later tree than the subject's, and a mix of the two could allow what neither state did.
  const groups: string[] = [];
  for (; items.length > 0; await call.pause()) {
    if (!store.fresh) await store.confirm();
    const asker = await authenticate(store.cache, caller.presented);
    const now = await subjects.find(request, asker);
    for (const group of items.splice(0, DECIDED_AT_ONCE)) {
      // Whoever holds a token may know where it acts. A name alone must not show a hidden group.
      if (request.token === undefined && !isPersonal(group.name))
        assertAllowed(mayReadGroup(store.cache.world, { mode, actor: asker }, group.name));
      if ('user' in now && allows(now, group)) groups.push(group.name);
    }
  }
  return { all: false, groups, username, nextPageToken };
}

async function* candidates(store: Store, subject: Actor): AsyncGenerator<Group> {
  yield* groupsBelow(
    store.cache.world,
    reachOf(subject).map(({ group }) => group),
  );
  yield personalGroup(subject.user);
  for await (const owners of personalOwners(store, subject)) yield* owners.map(personalGroup);
}
