import { invalid, quote } from '../model/errors.js';
import { roleNamed, type World } from '../policy/world.js';
import type { Grant } from '../model/records.js';

export function assertRolesExist(world: World, field: string, grants: Grant[]): void {
  const unknown = grants.find(({ role }) => !roleNamed(world, role));
  if (!unknown) return;
  throw invalid(
    field,
    `names the role ${quote(unknown.role)}, which does not exist. Use reader, user, admin or a custom role`,
  );
}
