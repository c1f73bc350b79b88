import { isPersonal, ownerUid, withPersonalGroups, type World } from '../policy/world.js';
import type { Directory } from '../store/directory.js';
import type { User } from '../model/records.js';

export async function ownerOf(directory: Directory, group: string): Promise<User | undefined> {
  const uid = ownerUid(group);
  return uid === undefined ? undefined : directory.userByUid(uid);
}

/** The directory's world, with those of the named groups that are personal groups. */
export async function worldWith(directory: Directory, groups: string[]): Promise<World> {
  if (!groups.some(isPersonal)) return directory.world;
  const owners: User[] = [];
  for (const group of new Set(groups)) {
    const owner = await ownerOf(directory, group);
    if (owner) owners.push(owner);
  }
  return withPersonalGroups(directory.world, owners);
}
