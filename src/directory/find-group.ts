import { quote, ServiceError } from '../model/errors.js';
import type { Group } from '../model/records.js';
import { mayReadGroup, type Viewer } from '../policy/reading.js';
import { assertAllowed } from '../policy/verdict.js';
import type { World } from '../policy/world.js';
import type { Directory } from '../store/directory.js';
import { worldWith } from './personal-groups.js';

/** The group, and a world that has it even if it is a personal one, provided that the viewer may know. */
export async function requireGroup(
  directory: Directory,
  viewer: Viewer,
  name: string,
): Promise<{ world: World; group: Group }> {
  const world = await worldWith(directory, [name]);
  assertAllowed(mayReadGroup(world, viewer, name));
  const group = world.group(name);
  if (!group) throw new ServiceError('GROUP_NOT_FOUND', `There is no group ${quote(name)}.`);
  return { world, group };
}
