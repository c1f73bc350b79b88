import type { Actions } from '../../../gen/gatehouse/v1/login.js';
import type { Pause } from '../../model/pace.js';
import { type Actor, may } from '../../policy/actions.js';
import { liveGrants } from '../../policy/grants.js';
import type { Tree } from '../../policy/tree.js';
import { ADMINISTER, BUILT_IN_ROLES, personalName, withPersonalGroups } from '../../policy/world.js';

/** What an actor may do in each group that their roles or their token's scope reach. */
export async function effectiveActions(
  tree: Tree,
  actor: Actor,
  call: { pause: Pause },
): Promise<Record<string, Actions>> {
  const roles = [...BUILT_IN_ROLES.values(), ...tree.roles.values()];
  const known = [...new Set([ADMINISTER, ...roles.flatMap((role) => role.actions)])].sort();
  const grants = [...liveGrants(tree, actor.user), ...actor.scopes.flatMap((scope) => scope.grants)];
  const groups = tree.subtrees(grants.map((grant) => grant.group)).map((group) => group.name);
  const world = withPersonalGroups(tree, [actor.user]);
  const entries: [string, Actions][] = [];
  for (const group of [personalName(actor.user), ...groups]) {
    await call.pause();
    const actions = known.filter((action) => may(world, actor, action, group));
    if (actions.length > 0) entries.push([group, { actions }]);
  }
  return Object.fromEntries(entries);
}
