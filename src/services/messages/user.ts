import type { Provenance } from '../../../gen/gatehouse/v1/provenance.js';
import type { User as UserMessage } from '../../../gen/gatehouse/v1/user.js';
import { shapeNamed } from '../../api/shape.js';
import { toRoleMap } from '../../model/maps.js';
import type { Stamp, User } from '../../model/records.js';

export const USER = shapeNamed('User');

/** Each field is named, so that a stored field such as the password hash cannot slip out. */
export function toUserMessage(user: User): UserMessage {
  return {
    name: user.name,
    email: user.email,
    verified: user.verified,
    superUser: user.superUser,
    roles: toRoleMap(user.roles),
    id: user.id,
    version: user.version,
    sis: toProvenance(user),
    uid: user.uid,
    realName: user.realName,
    disabled: user.disabled,
    parentGroup: user.parentGroup,
    mustChangePassword: user.mustChangePassword,
    certificates: user.certificates,
    managedBySuperUsers: user.managedBySuperUsers,
  };
}

export function toProvenance({ createdAt, updatedAt, createdBy, updatedBy }: Stamp): Provenance {
  return { createdAt, updatedAt, createdBy, updatedBy };
}
