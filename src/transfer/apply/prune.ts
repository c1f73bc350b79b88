import type { Author } from '../../directory/author.js';
import { removeGroup } from '../../directory/groups.js';
import { endTokens } from '../../directory/revoke.js';
import { removeRole } from '../../directory/roles.js';
import { removeUser } from '../../directory/users.js';
import type { User } from '../../model/records.js';
import { lineage } from '../../policy/world.js';
import type { Transaction } from '../../store/transaction.js';
import type { Declaration } from './declaration.js';

/**
 * Deletes what the file's sections do not have, apart from the groups and roles that its entries refer to.
 * Super users are kept, or a file without `admin` would lock its operator out. Returns their names.
 */
export async function prune(
  tx: Transaction,
  author: Author,
  { roles, groups, users }: Declaration,
): Promise<string[]> {
  const keptSuperUsers: string[] = [];
  const declared = new Map(users?.map((user) => [user.name, user]));
  for await (const { name } of users ? tx.users.stored.scan() : []) {
    const user = (await tx.userByName(name)) as User;
    const keys = declared.get(name)?.keys.map((key) => key.name);
    if (keys)
      await endTokens(tx, user, (token) => token.kind === 'access_key' && !keys.includes(token.keyName));
    else if (user.superUser) keptSuperUsers.push(name);
    else await removeUser(tx, user);
  }

  const grants = (users ?? []).flatMap(({ fields, keys }) => [
    ...(fields.roles ?? []),
    ...keys.flatMap(({ scope }) => Object.entries(scope).map(([group, role]) => ({ group, role }))),
  ]);
  const named = [
    ...(groups ?? []).map(({ name }) => name),
    ...grants.map(({ group }) => group),
    ...(users ?? []).map(({ fields }) => fields.parentGroup ?? ''),
  ];
  const keptGroups = new Set(named.flatMap((name) => lineage(tx.world, name).map((group) => group.name)));
  for await (const { name } of groups ? tx.groups.stored.scan() : []) {
    const group = tx.world.group(name);
    if (group && !keptGroups.has(name)) await removeGroup(tx, author, group, true);
  }

  const keptRoles = new Set([...(roles ?? []).map(({ name }) => name), ...grants.map(({ role }) => role)]);
  for await (const role of roles ? tx.roles.stored.scan() : [])
    if (!keptRoles.has(role.name)) await removeRole(tx, role);
  return keptSuperUsers;
}
