import { quote, required, ServiceError } from '../model/errors.js';
import type { User } from '../model/records.js';
import { mayReadUser, type Viewer } from '../policy/reading.js';
import { assertAllowed } from '../policy/verdict.js';
import type { Directory } from '../store/directory.js';

export function userNotFound(name: string): ServiceError {
  return new ServiceError('USER_NOT_FOUND', `There is no user ${quote(name)}.`);
}

/** The user, if they exist, provided that the viewer may know. */
export async function findUser(
  directory: Directory,
  viewer: Viewer,
  name: string,
): Promise<User | undefined> {
  const user = await directory.userByName(name);
  assertAllowed(mayReadUser(directory.world, viewer, user));
  return user;
}

export async function requireUser(directory: Directory, viewer: Viewer, name: string): Promise<User> {
  const user = await findUser(directory, viewer, required('name', name));
  if (!user) throw userNotFound(name);
  return user;
}
