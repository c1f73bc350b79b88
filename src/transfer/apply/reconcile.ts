import { isDeepStrictEqual } from 'node:util';
import { createToken, findAccessKey, rotateToken, updateToken } from '../../credentials/tokens/persistent.js';
import { narrow } from '../../credentials/tokens/scopes.js';
import type { Author } from '../../directory/author.js';
import { insertGroup, saveGroup } from '../../directory/groups.js';
import { endToken } from '../../directory/revoke.js';
import { insertRole, saveRole } from '../../directory/roles.js';
import { draftChange, draftUser, insertUser, saveUser } from '../../directory/users.js';
import { invalid, quote } from '../../model/errors.js';
import { sortedGrants } from '../../model/maps.js';
import { type Group, type HeldGrant, LOCAL, type User } from '../../model/records.js';
import { changedGrants, grantsIn, liveGrants } from '../../policy/grants.js';
import { ALL, covers, roleNamed } from '../../policy/world.js';
import type { Transaction } from '../../store/transaction.js';
import type { Declaration, Declared, DeclaredKey, DeclaredUser } from './declaration.js';
import { at, type Hashes } from './passwords.js';

/** The operator's keys last for as long as the file has them. */
const UNLIMITED = { strict: false, maxKeyAge: 0, maxTokens: 1e9 };

/** One entry's work. It reads the store anew each time, and writes only what differs. */
export type Step = (tx: Transaction) => Promise<unknown>;

/** The steps that create and change what a file declares. They delete nothing. */
export function reconcileSteps(author: Author, declaration: Declaration, hashes: Hashes): Step[] {
  const { roles = [], groups = [], users = [] } = declaration;
  // New super users come first, so that the file can replace the last one.
  const supersFirst = users.toSorted(
    (a, b) => Number(b.fields.superUser === true) - Number(a.fields.superUser === true),
  );
  return [
    ...roles.map(({ name, fields, where }): Step => (tx) => {
      const before = roleNamed(tx.world, name);
      return at({ where }, () =>
        before ? saveRole(tx, before, fields) : insertRole(tx, { ...fields, name }),
      );
    }),
    ...[...parentsFirst(groups)].map(({ name, fields, where }): Step => (tx) => {
      const before = tx.world.group(name);
      return at({ where }, () =>
        before
          ? saveGroup(tx, author, before, { ...before, ...fields })
          : insertGroup(tx, author, { ...fields, name }),
      );
    }),
    ...supersFirst.map((user): Step => async (tx) => {
      const saved = await at(user, () => reconcileUser(tx, author, user, hashes.get(user)));
      // A disabled user has no keys. They come back when the file enables the user.
      for (const key of saved.disabled ? [] : user.keys)
        await at(key, () => reconcileKey(tx, saved, key, hashes.get(key) as string));
    }),
  ];
}

/** The steps that take from users what the file takes, as far as that needs nothing else of the file. */
export function withdrawSteps(author: Author, { users = [] }: Declaration): Step[] {
  return users.map(({ name, fields }) => async (tx) => {
    const user = await tx.userByName(name);
    if (!user || user.superUser) return;
    const roles = user.roles.flatMap((held) => {
      if (!fields.roles || held.source !== LOCAL) return held;
      const declared = grantsIn(liveGrants(tx.world, { roles: fields.roles }), held.group);
      if (declared.length === 0) return [];
      // A role of the file may have more actions now than it will have.
      const [only, another] = declared as [HeldGrant, HeldGrant?];
      const less =
        !another &&
        grantsIn(user.roles, held.group).length === 1 &&
        roleNamed(tx.world, only.role) &&
        covers(tx.world, held.role, only.role);
      return less ? only : held;
    });
    await saveUser(tx, author, user, { ...user, roles, disabled: user.disabled || fields.disabled === true });
  });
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
  { name, fields, source }: DeclaredUser,
  pw: string | undefined,
): Promise<User> {
  // The API would create such a group. In a file that lists the groups, it is a slip.
  const unknown = fields.roles?.find(({ group }) => !tx.world.group(group) && group !== ALL);
  if (unknown)
    throw invalid(
      'roles',
      `names ${quote(unknown.group)}, which is neither a group nor declared under groups`,
    );
  const before = await tx.userByName(name);
  // Someone at a source may have taken the name before the file declared it.
  if (source !== (before?.source ?? ''))
    throw before?.source
      ? invalid(
          `name ${quote(name)}`,
          `is that of a user from the source ${quote(before.source)}. If they are meant, add "source: ${before.source}"`,
        )
      : invalid(
          'source',
          `names ${quote(source)}, from which no user ${quote(name)} has signed in or been linked`,
        );
  const placed = fields.roles || fields.parentGroup !== undefined;
  const all = { ...fields, name, ...(placed && { managedBySuperUsers: false }), ...(pw && { pw }) };
  if (fields.roles) {
    const outside = before?.roles.filter(({ source }) => source !== LOCAL) ?? [];
    const roles = liveGrants(tx.world, { roles: sortedGrants([...outside, ...fields.roles]) });
    all.roles = before && changedGrants(tx.world, before.roles, roles).length === 0 ? before.roles : roles;
  }
  return before
    ? saveUser(tx, author, before, await draftChange(author, before, all))
    : insertUser(tx, author, await draftUser(tx, author, all));
}

async function reconcileKey(tx: Transaction, owner: User, key: DeclaredKey, hash: string): Promise<void> {
  const self = { user: owner, scopes: [] };
  let token = await findAccessKey(tx, tx.world, owner, key.name);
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
  };
  token ??= await createToken(tx, UNLIMITED, self, owner, fields);
  if (token.passwords[0] !== hash)
    token = await rotateToken(tx, UNLIMITED, self, { owner, token }, { secret: hash, graceMs: 0 });
  await updateToken(tx, UNLIMITED, self, { owner, token }, { desc });
}
