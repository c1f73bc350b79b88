import type { Membership } from '../../../gen/gatehouse/v1/group.js';
import { shapeNamed } from '../../api/shape.js';
import { ownerOf } from '../../directory/personal-groups.js';
import { localGrant } from '../../model/maps.js';
import type { HeldGrant, User } from '../../model/records.js';
import { flowsInto } from '../../policy/actions.js';
import { counts, grantsIn, liveGrants } from '../../policy/grants.js';
import type { Tree } from '../../policy/tree.js';
import { ADMIN, ALL, personalName, sourcesOf, withPersonalGroups, type World } from '../../policy/world.js';
import type { Directory } from '../../store/directory.js';
import type { Table } from '../../store/table.js';
import { toDate } from './time.js';

export const MEMBERSHIP = shapeNamed('Membership');

/** Two grants may differ in nothing else. */
export const TIE_BREAK = 'source,role,grant_source';

export function toMembership(world: World, user: User, group: string, grant: HeldGrant): Membership {
  const { role, group: source } = grant;
  const { gid, parent = '' } = world.group(group) ?? {};
  return {
    ...{
      group,
      gid,
      parent,
      username: user.name,
      role,
      source,
      inherited: source !== group,
      disabled: user.disabled,
    },
    expireTime: toDate(grant.expiresAt),
    grantSource: grant.source,
  };
}

/** One entry for each group that each of a user's grants reaches, and one for their personal group. */
export function* membershipsOf(tree: Tree, user: User): Generator<Membership> {
  const own = personalName(user);
  yield toMembership(withPersonalGroups(tree, [user]), user, own, localGrant({ group: own, role: ADMIN }));
  for (const grant of liveGrants(tree, user)) {
    if (grant.group === ALL) yield toMembership(tree, user, ALL, grant);
    for (const group of tree.subtrees([grant.group])) yield toMembership(tree, user, group.name, grant);
  }
}

export async function* membersOf(
  { directory, world, users }: { directory: Directory; world: World; users: Table<'users'> },
  group: string,
  inherited: boolean,
): AsyncGenerator<Membership> {
  const owner = await ownerOf(directory, group);
  if (owner) yield toMembership(world, owner, group, localGrant({ group, role: ADMIN }));
  for (const source of sourcesOf(world, group).slice(0, inherited ? undefined : 1)) {
    for await (const user of users.scan('group', source)) {
      for (const grant of grantsIn(user.roles, source))
        if (counts(world, grant) && flowsInto(grant.role, group))
          yield toMembership(world, user, group, grant);
    }
  }
}
