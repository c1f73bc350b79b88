import type { Actions } from '../../../gen/gatehouse/v1/login.js';
import { type Actor, may } from '../../policy/actions.js';
import { ADMINISTER, BUILT_IN_ROLES, personalName, withPersonalGroups } from '../../policy/world.js';
import type { Tree } from '../../policy/tree.js';

/** What an actor may do in each group that their roles or their token's scope reach. */
export function effectiveActions(tree: Tree, actor: Actor): Record<string, Actions> {
  const roles = [...BUILT_IN_ROLES.values(), ...tree.roles.values()];
  const known = [...new Set([ADMINISTER, ...roles.flatMap((role) => role.actions)])].sort();
  const grants = [...actor.user.roles, ...actor.scopes.flatMap((scope) => scope.grants)];
  const groups = tree.subtrees(grants.map((grant) => grant.group)).map((group) => group.name);
  const world = withPersonalGroups(tree, [actor.user]);
  return Object.fromEntries(
    [personalName(actor.user), ...groups].flatMap((group) => {
      const actions = known.filter((action) => may(world, actor, action, group));
      return actions.length > 0 ? [[group, { actions }]] : [];
    }),
  );
}
