import { breathe } from '../model/pace.js';
import type { User } from '../model/records.js';
import { type Actor, flowsInto, reachOf } from '../policy/actions.js';
import { groupsBelow } from '../policy/tree.js';
import { isPersonal, ownerUid, personalName } from '../policy/world.js';
import type { Store } from '../store/store.js';

/** Lists the groups in which an actor might act, so that only those need a decision. */

const [PARENTS_AT_ONCE, USERS_AT_ONCE] = [1000, 250];

/** The groups from which the actor reaches into other users' personal groups, and those that they name outright. */
export const personalRoots = (actor: Actor): string[] =>
  reachOf(actor).flatMap(({ group, role }) =>
    isPersonal(group) || flowsInto(role, personalName(actor.user)) ? group : [],
  );

/** The other users in whose personal groups the actor might act, each once, a query at a time. */
export async function* personalOwners({ cache, tables }: Store, actor: Actor): AsyncGenerator<User[]> {
  const roots = personalRoots(actor);
  const named = await cache.usersByUid([...new Set(roots.flatMap((root) => ownerUid(root) ?? []))]);
  const given = new Set([actor.user.uid]);
  const fresh = (users: User[]) => users.filter(({ uid }) => !given.has(uid) && given.add(uid));
  yield fresh(named);
  const parents: string[] = [];
  for (const { name } of groupsBelow(cache.world, roots))
    if (parents.push(name) % PARENTS_AT_ONCE === 0) await breathe();
  const due: string[][] = [];
  while (parents.length > 0) due.push(parents.splice(-PARENTS_AT_ONCE));
  for (let anyOf; (anyOf = due.pop()); await breathe()) {
    const users = await tables.users.select({ where: { index: 'parentGroup', anyOf }, limit: USERS_AT_ONCE });
    yield fresh(users);
    if (users.length < USERS_AT_ONCE) continue;
    // These come in no order, so the rest are had by halving.
    if (anyOf.length > 1) due.push(anyOf.splice(anyOf.length / 2), anyOf);
    else for await (const user of tables.users.scan('parentGroup', anyOf[0])) yield fresh([user]);
  }
}
