import { isDeepStrictEqual } from 'node:util';
import { createToken, findAccessKey, rotateToken, updateToken } from '../../credentials/tokens/persistent.js';
import { narrow } from '../../credentials/tokens/scopes.js';
import type { Author } from '../../directory/author.js';
import { insertGroup, saveGroup } from '../../directory/groups.js';
import { endToken } from '../../directory/revoke.js';
import { insertRole, saveRole } from '../../directory/roles.js';
import { draftChange, draftUser, insertUser, saveUser } from '../../directory/users.js';
import { invalid, quote } from '../../model/errors.js';
import type { Group, User } from '../../model/records.js';
import { roleNamed } from '../../policy/world.js';
import type { Transaction } from '../../store/transaction.js';
import type { Declaration, Declared, DeclaredKey, DeclaredUser } from './declaration.js';
import { at, type Hashes } from './passwords.js';

/** Creates and changes what a file declares. It deletes nothing. */
export async function reconcile(
  tx: Transaction,
  author: Author,
  declaration: Declaration,
  hashes: Hashes,
): Promise<void> {
  const { roles = [], groups = [], users = [] } = declaration;
  for (const { name, fields, where } of roles) {
    const before = roleNamed(tx.world, name);
    await at({ where }, () => (before ? saveRole(tx, before, fields) : insertRole(tx, { ...fields, name })));
  }
  for (const { name, fields, where } of parentsFirst(groups)) {
    const before = tx.world.group(name);
    await at({ where }, () =>
      before
        ? saveGroup(tx, author, before, { ...before, ...fields })
        : insertGroup(tx, author, { ...fields, name }),
    );
  }
  // New super users come first, so that the file can replace the last one.
  for (const user of users.toSorted(
    (a, b) => Number(b.fields.superUser === true) - Number(a.fields.superUser === true),
  )) {
    const saved = await at(user, () => reconcileUser(tx, author, user, hashes.get(user)));
    // A disabled user has no keys. They come back when the file enables the user.
    for (const key of saved.disabled ? [] : user.keys)
      await at(key, () => reconcileKey(tx, author, saved, key, hashes.get(key) as string));
  }
}

function parentsFirst(groups: Declared<Group>[]): Set<Declared<Group>> {
  const waiting = new Map(groups.map((group) => [group.name, group]));
  const ordered = new Set<Declared<Group>>();
  for (const { name } of groups) {
    const chain: Declared<Group>[] = [];
    for (let group = waiting.get(name); group; group = waiting.get(group.fields.parent ?? '')) {
      waiting.delete(group.name);
      chain.push(group);
    }
    for (const group of chain.reverse()) ordered.add(group);
  }
  return ordered;
}

async function reconcileUser(
  tx: Transaction,
  author: Author,
  { name, fields }: DeclaredUser,
  pw: string | undefined,
): Promise<User> {
  // The API would create such a group. In a file that lists the groups, it is a slip.
  const unknown = fields.roles?.find(({ group }) => !tx.world.group(group));
  if (unknown)
    throw invalid(
      'roles',
      `names ${quote(unknown.group)}, which is neither a group nor declared under groups`,
    );
  const before = await tx.userByName(name);
  const all = { ...fields, name, ...(pw && { pw }) };
  return before
    ? saveUser(tx, author, before, await draftChange(author, before, all))
    : insertUser(tx, author, await draftUser(tx, author, all));
}

async function reconcileKey(
  tx: Transaction,
  author: Author,
  owner: User,
  key: DeclaredKey,
  hash: string,
): Promise<void> {
  const self = { user: owner, scopes: [] };
  let token = await findAccessKey(tx, owner, key.name);
  const desc = key.fields.desc ?? token?.desc ?? '';
  // A scope is never widened, so a key with another scope is another key.
  if (token && (token.expiresAt || !isDeepStrictEqual(token.scopes, await narrow(tx, self, key.scope)))) {
    await endToken(tx, token);
    token = undefined;
  }
  const fields = {
    keyName: key.name,
    desc,
    scope: key.scope,
    expireTime: undefined,
    secret: hash,
    address: '',
    createdBy: author.name,
  };
  token ??= await createToken(tx, self, owner, fields);
  if (token.passwords[0] !== hash) token = await rotateToken(tx, self, owner, token, hash, 0);
  await updateToken(tx, owner, token, { desc });
}
