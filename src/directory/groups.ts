import { isDeepStrictEqual } from 'node:util';
import { invalid, quote, ServiceError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Group } from '../model/records.js';
import { created, updated } from '../model/stamp.js';
import { heirOf, type Overview } from '../policy/tree.js';
import { isPersonal, lineage } from '../policy/world.js';
import type { Transaction } from '../store/transaction.js';
import { validated } from '../store/validate.js';
import type { Author } from './author.js';
import { ownerOf } from './personal-groups.js';
import { assertQuotasFit } from './quotas.js';
import { SLICE_RECORDS } from './slices.js';

/** Writes groups and keeps the tree whole. Whether a caller may is decided before. */

export function personalGroupError(): ServiceError {
  return new ServiceError(
    'PERSONAL_GROUP',
    "A personal group has no other members and no subgroups. It follows its user's parent_group, and goes when the user goes.",
  );
}

/** A valid group record that is not yet stored. */
export function draftGroup(tx: Transaction, author: Author, fields: Partial<Group>): Promise<Group> {
  const gid = tx.counters.nextGid || author.settings.maxUid + 1;
  return validated('groups', {
    gid: Math.max(gid, tx.counters.nextUid),
    ...created(tx.now, author.name),
    ...fields,
  });
}

export async function insertGroup(tx: Transaction, author: Author, fields: Partial<Group>): Promise<Group> {
  const group = await draftGroup(tx, author, fields);
  if (tx.world.group(group.name)) {
    throw new ServiceError(
      'NAME_TAKEN',
      `name ${quote(group.name)} is taken: a group of that name already exists.`,
    );
  }
  if (tx.world.doomed(group.name))
    throw new ServiceError(
      'NAME_TAKEN',
      `name ${quote(group.name)} is taken by a group that is still being deleted. Try again shortly.`,
    );
  assertPlace(tx, group, 1);
  assertQuotasFit(tx.world, group);
  const retired = await tx.retired.get(group.name);
  if (retired) tx.retired.remove(retired);
  tx.counters.firstGid ||= group.gid;
  tx.counters.nextGid = Math.max(tx.counters.nextGid, group.gid + 1);
  return tx.groups.insert(group);
}

export async function saveGroup(
  tx: Transaction,
  author: Author,
  before: Group,
  after: Group,
): Promise<Group> {
  if (isDeepStrictEqual(before, after)) return before;
  if (!isDeepStrictEqual(before.quotas, after.quotas)) assertQuotasFit(tx.world, after);
  const stamp = updated(before, tx.now, author.name);
  const owner = await ownerOf(tx, before.name);
  if (owner) {
    if (after.parent !== before.parent) throw personalGroupError();
    await tx.users.update(owner, { personalDesc: after.desc, personalQuotas: after.quotas, ...stamp });
    return { ...after, ...stamp };
  }
  if (after.parent !== before.parent) assertPlace(tx, after, levelsFrom(tx.world, before.name).length);
  return tx.groups.update(before, { ...after, ...stamp });
}

/** Deletes a group and its memberships. Personal groups that sat in it move up to its parent. */
export async function removeGroup(
  tx: Transaction,
  author: Author,
  group: Group,
  force: boolean,
): Promise<void> {
  if (isPersonal(group.name)) throw personalGroupError();
  const levels = levelsFrom(tx.world, group.name);
  if (!force && levels[1]?.some((name) => tx.world.group(name))) {
    throw new ServiceError(
      'GROUP_HAS_SUBGROUPS',
      `Group ${quote(group.name)} has subgroups. Set force to delete them too.`,
    );
  }
  const undo = tx.savepoint();
  const small =
    levels.flat().length < SLICE_RECORDS / 2 && levels.flat().every((name) => tx.world.group(name));
  if ((small || tx.inFull) && (await clearSubtree(tx, author.name, group))) return;
  undo();
  await tx.endings.insert({
    id: tx.counters.nextEventId++,
    by: 'group',
    value: group.name,
    target: group.name,
  });
}

/** Writes one slice of a subtree's deletion, from the bottom up. Returns whether that was the last. */
export async function clearSubtree(tx: Transaction, by: string, root: Group): Promise<boolean> {
  const doomed = new Set(levelsFrom(tx.world, root.name).flat().reverse());
  const heir = heirOf(tx.world, root.parent);
  let room = tx.inFull ? Infinity : SLICE_RECORDS;
  for (const name of doomed) {
    for (const index of ['group', 'parentGroup'] as const) {
      for (const user of await tx.users.find(index, name, tx.inFull ? undefined : Math.max(room, 0) + 1)) {
        if (room <= 0) return false;
        const roles = user.roles.filter((grant) => !doomed.has(grant.group));
        room -= 1 + user.roles.length - roles.length;
        await tx.users.update(user, {
          roles,
          parentGroup: doomed.has(user.parentGroup) ? heir : user.parentGroup,
          ...updated(user, tx.now, by),
        });
      }
    }
    if (room <= 0) return false;
    room -= 3;
    tx.groups.remove((tx.world.group(name) ?? tx.world.doomed(name)) as Group);
    await tx.retired.insert({ name });
  }
  return true;
}

/** The name of a group, those of its children, those of their children and so on. */
function levelsFrom(world: Overview, name: string): string[][] {
  const levels: string[][] = [];
  for (let level = [name]; level.length > 0; level = level.flatMap((each) => [...world.childrenOf(each)]))
    levels.push(level);
  return levels;
}

/** Whether a group, with `height` levels counting itself, can sit under its parent. */
function assertPlace(tx: Transaction, { name, parent }: Group, height: number): void {
  if (isPersonal(parent)) throw personalGroupError();
  const above = lineage(tx.world, parent);
  if (parent && above.length === 0) throw invalid('parent', `names ${quote(parent)}, which is not a group`);
  if (above.some((group) => group.name === name)) {
    throw new ServiceError('GROUP_CYCLE', `parent: group ${quote(name)} cannot move below itself.`);
  }
  if (above.length + height > LIMITS.groupDepth) {
    throw new ServiceError(
      'LIMIT_EXCEEDED',
      `parent: groups are limited to ${LIMITS.groupDepth} levels deep.`,
    );
  }
}
