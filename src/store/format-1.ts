import { OPERATOR } from '../model/origin.js';
import {
  type AuditEvent,
  NOBODY,
  type Records,
  type TableName,
  type Token,
  type User,
} from '../model/records.js';
import { validated } from './validate.js';

/** Turns users and tokens of format 1 into those of today. The other records are the same in both. */

/** A store or an export of format 1, as far as a token's history can be read from it. */
export interface Past {
  userByName(name: string): Promise<Pick<User, 'uid' | 'createdAt'> | undefined>;
  token(id: string): Promise<Token | undefined>;
  /** The `user.rename` events, oldest first. */
  renames: AuditEvent[];
  /** The `token.rotate` events, by token. */
  rotations: Map<string, AuditEvent[]>;
}

export const TELLING_ACTIONS = ['user.rename', 'token.rotate'];

export function historyIn(events: AuditEvent[]): Pick<Past, 'renames' | 'rotations'> {
  const rotations = new Map<string, AuditEvent[]>();
  for (const event of events)
    if (event.action === 'token.rotate' && !rotations.get(event.tokenId)?.push(event))
      rotations.set(event.tokenId, [event]);
  return { renames: events.filter(({ action }) => action === 'user.rename'), rotations };
}

export async function fromFormat1<T extends TableName>(
  table: T,
  fields: object,
  past: Past,
): Promise<Records[T]> {
  const row = await validated(table, fields);
  if (table !== 'tokens') return row;
  const token = row as Token;
  const key = token.parentId ? await past.token(token.parentId) : token;
  const makerUid = token.kind === 'temporary' ? token.uid : await makerOf(token, past);
  const sponsors = key && key.kind !== 'temporary' ? await sponsorsOf(key, past) : [];
  return {
    ...row,
    ...{ makerUid, sponsors, madeThrough: token.parentId, ancestors: token.parentId ? [token.parentId] : [] },
    ...(token.graceUntil > 0 && { graceScopes: token.scopes, graceSponsors: sponsors }),
    keyLogin: token.keyName && `${token.uid}$${token.keyName}`,
    keyKind: token.kind === 'temporary' ? '' : token.kind,
  };
}

/** Format 1 has only the name that the maker had then. */
async function makerOf(
  { createdBy, createdAt }: Pick<Token, 'createdBy' | 'createdAt'>,
  past: Past,
): Promise<number> {
  const renamed = past.renames.find(
    ({ time, changes }) =>
      time >= createdAt && changes.some(({ field, before }) => field === 'name' && before === createdBy),
  );
  if (renamed) return renamed.about[0] ?? NOBODY;
  const namesake = await past.userByName(createdBy);
  return namesake && namesake.createdAt <= createdAt ? namesake.uid : NOBODY;
}

/** What a group's admin made for another is always scoped. If such a key's maker is gone, so is their power. */
async function sponsorsOf(key: Token, past: Past): Promise<number[]> {
  const rotations = (past.rotations.get(key.id) ?? []).map(({ actor, time }) => ({
    createdBy: actor,
    createdAt: time,
  }));
  const makers = await Promise.all(
    [key, ...rotations].filter(({ createdBy }) => createdBy !== OPERATOR).map((act) => makerOf(act, past)),
  );
  return [...new Set(makers)].filter((uid) => uid !== key.uid && (uid !== NOBODY || key.scopes.length > 0));
}
