import type { User } from '../model/records.js';
import { isPersonal, ownerUid, withPersonalGroups, type World } from '../policy/world.js';
import type { Directory } from '../store/directory.js';

export async function ownerOf(directory: Directory, group: string): Promise<User | undefined> {
  const uid = ownerUid(group);
  return uid === undefined ? undefined : directory.userByUid(uid);
}

/** The directory's world, with those of the named groups that are personal groups. */
export async function worldWith(directory: Directory, groups: string[]): Promise<World> {
  if (!groups.some(isPersonal)) return directory.world;
  const uids = [...new Set(groups.flatMap((group) => ownerUid(group) ?? []))];
  const owners = await directory.usersByUid(uids);
  return withPersonalGroups(directory.world, owners);
}
