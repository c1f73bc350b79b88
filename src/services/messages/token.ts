import { hash } from 'node:crypto';
import type { Token as TokenMessage } from '../../../gen/gatehouse/v1/token.js';
import { shapeNamed } from '../../api/shape.js';
import { NOBODY, type Token, type User } from '../../model/records.js';
import { toRoleMap } from '../../policy/grants.js';
import { shownScope } from '../../policy/tokens.js';
import type { World } from '../../policy/world.js';
import { toDate } from './time.js';
import { toProvenance } from './user.js';

export const TOKEN = shapeNamed('Token');

export function toTokenMessage(
  world: World,
  token: Token,
  owner: User,
  lastUsedAt = token.lastUsedAt,
): TokenMessage {
  return {
    name: token.id,
    desc: token.desc,
    expires: token.kind === 'temporary' ? Math.max(0, token.expiresAt - Date.now()) : undefined,
    username: owner.name,
    id: token.id,
    kind: token.kind,
    scope: toRoleMap(world, shownScope(world, token.scopes)),
    scoped: token.scopes.length > 0,
    expireTime: toDate(token.expiresAt),
    createTime: toDate(token.createdAt),
    createdBy: token.createdBy,
    address: token.address,
    lastUseTime: toDate(lastUsedAt),
    parentId: token.parentId,
    keyName: token.keyName,
    createdByUid: token.makerUid === NOBODY ? undefined : token.makerUid,
    objectId: token.objectId || hash('sha256', token.id).slice(0, 24),
    version: token.version,
    sis: toProvenance(
      token.updatedAt ? token : { ...token, updatedAt: token.createdAt, updatedBy: token.createdBy },
      token,
    ),
    createdThrough: token.madeThrough,
  };
}
