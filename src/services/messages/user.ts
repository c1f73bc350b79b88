import type { Provenance } from '../../../gen/gatehouse/v1/provenance.js';
import type { Grant as GrantMessage, User as UserMessage } from '../../../gen/gatehouse/v1/user.js';
import { shapeNamed } from '../../api/shape.js';
import type { HeldGrant, Marks, Stamp, User } from '../../model/records.js';
import { marksIn } from '../../model/stamp.js';
import { liveGrants, toRoleMap } from '../../policy/grants.js';
import type { World } from '../../policy/world.js';
import { toDate } from './time.js';

export const USER = shapeNamed('User');

/** Each field is named, so that a stored field such as the password hash cannot slip out. */
export function toUserMessage(world: World, user: User): UserMessage {
  const grants = liveGrants(world, user);
  return {
    name: user.name,
    email: user.email,
    verified: user.verified,
    superUser: user.superUser,
    roles: toRoleMap(world, grants),
    grants: grants.map(toGrantMessage),
    id: user.id,
    version: user.version,
    sis: toProvenance(user, user),
    uid: user.uid,
    realName: user.realName,
    disabled: user.disabled,
    parentGroup: user.parentGroup,
    mustChangePassword: user.mustChangePassword,
    certificates: user.certificates,
    managedBySuperUsers: user.managedBySuperUsers,
    source: user.source || undefined,
  };
}

export const toGrantMessage = ({ group, role, source, expiresAt }: HeldGrant): GrantMessage => ({
  group,
  role,
  source,
  expireTime: toDate(expiresAt),
});

export function toProvenance(
  { createdAt, updatedAt, createdBy, updatedBy }: Stamp,
  marks?: Marks,
): Provenance {
  return { createdAt, updatedAt, createdBy, updatedBy, tags: [], ...marksIn(marks) };
}
