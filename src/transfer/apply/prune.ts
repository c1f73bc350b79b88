import type { Author } from '../../directory/author.js';
import { removeGroup } from '../../directory/groups.js';
import { endToken } from '../../directory/revoke.js';
import { removeRole } from '../../directory/roles.js';
import { removeUser, saveUser } from '../../directory/users.js';
import { lineage } from '../../policy/world.js';
import type { Tables } from '../../store/table.js';
import type { Declaration } from './declaration.js';
import type { Step } from './reconcile.js';

/** What `--prune` does. Locked users are only disabled. Super users are kept, or a file without `admin` would lock its operator out. */
export interface Pruning {
  users: Step[];
  groupsAndRoles: Step[];
  kept: Set<string>;
}

/** The steps that delete what the file's sections do not have, apart from the groups and roles that its entries refer to. */
export async function pruneSteps(
  tables: Tables,
  author: Author,
  { roles, groups, users }: Declaration,
): Promise<Pruning> {
  const pruning: Pruning = { users: [], groupsAndRoles: [], kept: new Set() };
  const declared = new Map(users?.map((user) => [user.name, user]));
  for await (const { name } of users ? tables.users.scan() : []) {
    const keys = declared.get(name)?.keys.map((key) => key.name);
    pruning.users.push(async (tx) => {
      const user = await tx.userByName(name);
      if (!user) return;
      if (keys) {
        for (const token of await tx.tokens.find('uid', user.uid))
          if (token.kind === 'access_key' && !keys.includes(token.keyName)) await endToken(tx, token);
      } else if (user.superUser) pruning.kept.add(`the super user ${name}`);
      else if (user.source) pruning.kept.add(`the users of the source ${user.source}`);
      else if (user.locked) {
        pruning.kept.add(`the locked user ${name}, disabled`);
        if (!user.disabled) await saveUser(tx, author, user, { ...user, disabled: true });
      } else await removeUser(tx, user);
    });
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
  // It is worked out once the file's own moves have been made.
  let keptGroups: Set<string> | undefined;
  for await (const { name } of groups ? tables.groups.scan() : []) {
    pruning.groupsAndRoles.push(async (tx) => {
      keptGroups ??= new Set(named.flatMap((each) => lineage(tx.world, each).map((group) => group.name)));
      const group = tx.world.group(name);
      if (group && !keptGroups.has(name)) await removeGroup(tx, author, group, true);
    });
  }

  const keptRoles = new Set([...(roles ?? []).map(({ name }) => name), ...grants.map(({ role }) => role)]);
  for await (const { name } of roles ? tables.roles.scan() : []) {
    pruning.groupsAndRoles.push(async (tx) => {
      const role = tx.world.role(name);
      if (role && !keptRoles.has(name)) await removeRole(tx, role);
    });
  }
  return pruning;
}
