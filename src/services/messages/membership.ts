import type { Membership } from '../../../gen/gatehouse/v1/group.js';
import { shapeNamed } from '../../api/shape.js';
import { flowsInto, grantIn } from '../../policy/actions.js';
import { ADMIN, lineage, personalName, type World } from '../../policy/world.js';
import type { Directory } from '../../store/directory.js';
import type { Grant, User } from '../../model/records.js';
import type { Table } from '../../store/table.js';
import type { Tree } from '../../policy/tree.js';
import { ownerOf } from '../../directory/personal-groups.js';

export const MEMBERSHIP = shapeNamed('Membership');

export function toMembership(user: User, group: string, grant: Grant): Membership {
  const { role, group: source } = grant;
  return { group, username: user.name, role, source, inherited: source !== group, disabled: user.disabled };
}

/** One entry for each group that each of a user's roles reaches, and one for their personal group. */
export function* membershipsOf(tree: Tree, user: User): Generator<Membership> {
  yield toMembership(user, personalName(user), { group: personalName(user), role: ADMIN });
  for (const grant of user.roles) {
    for (const group of tree.subtrees([grant.group])) yield toMembership(user, group.name, grant);
  }
}

export async function* membersOf(
  { directory, world, users }: { directory: Directory; world: World; users: Table<'users'> },
  group: string,
  inherited: boolean,
): AsyncGenerator<Membership> {
  const owner = await ownerOf(directory, group);
  if (owner) yield toMembership(owner, group, { group, role: ADMIN });
  for (const source of lineage(world, group).slice(0, inherited ? undefined : 1)) {
    for await (const user of users.scan('group', source.name)) {
      const grant = grantIn(user.roles, source.name);
      if (grant && flowsInto(grant.role, group)) yield toMembership(user, group, grant);
    }
  }
}
