import { isDeepStrictEqual } from 'node:util';
import { invalid, quote, ServiceError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Group } from '../model/records.js';
import { created, updated } from '../model/stamp.js';
import { isPersonal, lineage } from '../policy/world.js';
import type { Transaction } from '../store/transaction.js';
import { validated } from '../store/validate.js';
import type { Author } from './author.js';
import { ownerOf } from './personal-groups.js';
import { assertQuotasFit } from './quotas.js';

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
  if (after.parent !== before.parent) assertPlace(tx, after, (await levelsFrom(tx, before)).length);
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
  const levels = await levelsFrom(tx, group);
  if (levels.length > 1 && !force) {
    throw new ServiceError(
      'GROUP_HAS_SUBGROUPS',
      `Group ${quote(group.name)} has subgroups. Set force to delete them too.`,
    );
  }
  const doomed = new Set(levels.flat().map(({ name }) => name));
  for (const gone of levels.flat()) {
    for (const index of ['group', 'parentGroup'] as const) {
      for (const user of await tx.users.find(index, gone.name)) {
        await tx.users.update(user, {
          roles: user.roles.filter((grant) => !doomed.has(grant.group)),
          parentGroup: doomed.has(user.parentGroup) ? group.parent : user.parentGroup,
          ...updated(user, tx.now, author.name),
        });
      }
    }
    tx.groups.remove(gone);
    await tx.retired.insert({ name: gone.name });
  }
}

/** The group, its children, their children and so on. */
async function levelsFrom(tx: Transaction, group: Group): Promise<Group[][]> {
  const levels: Group[][] = [];
  for (let level = [group]; level.length > 0;) {
    levels.push(level);
    const next: Group[] = [];
    for (const { name } of level) for (const child of await tx.groups.find('parent', name)) next.push(child);
    level = next;
  }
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
