import { breathe } from '../model/pace.js';
import type { User } from '../model/records.js';
import { isPersonal, ownerUid, withPersonalGroups, type World } from '../policy/world.js';
import type { Directory } from '../store/directory.js';

/** These share their queries. */
const OWNERS_AT_ONCE = 25;

export async function ownerOf(directory: Directory, group: string): Promise<User | undefined> {
  const uid = ownerUid(group);
  return uid === undefined ? undefined : directory.userByUid(uid);
}

/** The directory's world, with those of the named groups that are personal groups. */
export async function worldWith(directory: Directory, groups: string[]): Promise<World> {
  if (!groups.some(isPersonal)) return directory.world;
  const owners: User[] = [];
  const names = [...new Set(groups.filter(isPersonal))];
  while (names.length > 0) {
    const found = await Promise.all(names.splice(-OWNERS_AT_ONCE).map((group) => ownerOf(directory, group)));
    owners.push(...found.filter((owner) => owner !== undefined));
    await breathe();
  }
  return withPersonalGroups(directory.world, owners);
}
