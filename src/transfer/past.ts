import { isObject, tryParse } from '../model/json-text.js';
import type { AuditEvent, Token, User } from '../model/records.js';
import { historyIn, type Past, TELLING_ACTIONS } from '../store/format-1.js';
import { validated } from '../store/validate.js';
import type { ExportedTable } from './export.js';
import type { JsonRecord } from './json-records.js';

/** Reads ahead in an export of format 1, since a token's history lies in the records after it. */

/** Records that are damaged are passed over here, and reported when their turn comes. */
export async function pastOf(records: AsyncIterable<JsonRecord>): Promise<Past> {
  const [users, keys, events] = [
    new Map<string, Pick<User, 'uid' | 'createdAt'>>(),
    new Map<string, Token>(),
    [] as AuditEvent[],
  ];
  for await (const each of records) {
    const { table, record } = ('text' in each ? tryParse(each.text) : undefined) ?? {};
    if (!isObject(record)) continue;
    const valid = <T extends ExportedTable>(name: T) =>
      validated(name, record as object).catch(() => undefined);
    const user = table === 'users' && (await valid(table));
    const key = table === 'tokens' && record.kind !== 'temporary' && (await valid(table));
    const event =
      table === 'events' && TELLING_ACTIONS.includes(record.action as string) && (await valid(table));
    if (user) users.set(user.name, { uid: user.uid, createdAt: user.createdAt });
    if (key) keys.set(key.id, key);
    if (event) events.push(event);
  }
  return {
    ...historyIn(events),
    userByName: async (name) => users.get(name),
    token: async (id) => keys.get(id),
  };
}
