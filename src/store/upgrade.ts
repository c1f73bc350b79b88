import { setTimeout } from 'node:timers/promises';
import type { AuditEvent, Head } from '../model/records.js';
import { assertKnownFormat, type Backend, FORMAT, type Write, type Latest } from './backend.js';
import { fromFormat1, historyIn, TELLING_ACTIONS } from './format-1.js';
import { tablesOn } from './table.js';
import { keyOf } from './tables.js';

const RECORDS_AT_ONCE = 1000;

export const isOutdated = (head: Head): boolean => head.format < FORMAT || Boolean(head.upgrading);

export async function settledHead(backend: Backend): Promise<Latest> {
  for (;;) {
    const head = await backend.head();
    if (head) {
      assertKnownFormat(head.format);
      return head;
    }
    await setTimeout(2);
  }
}

/**
 * Brings a store up to today's format, a slice at a time. The first commit raises the format, which stops the
 * instances of earlier releases. Each notes in the head how far it got, so whoever opens the store next goes on.
 */
export async function upgrade(backend: Backend): Promise<void> {
  await backend.extend();
  let history: ReturnType<typeof historyIn> | undefined;
  for (let done = false; !done; await setTimeout(5)) {
    await backend.write(async (reader, head) => {
      if (head.format < FORMAT)
        return { head: { ...head, format: FORMAT, upgrading: { table: 'users', after: '' } }, writes: [] };
      done = !head.upgrading;
      if (!head.upgrading) return undefined;
      const { table, after } = head.upgrading;
      const tables = tablesOn(reader);
      if (!history) {
        const events: AuditEvent[] = [];
        for (const action of TELLING_ACTIONS)
          for await (const event of tables.events.scan('action', action)) events.push(event);
        history = historyIn(events);
      }
      const past = {
        ...history,
        userByName: (name: string) => tables.users.get(name),
        token: (id: string) => tables.tokens.get(id),
      };
      const rows = await reader.select(table, { after, limit: RECORDS_AT_ONCE });
      const writes = await Promise.all(
        rows.map(async (row): Promise<Write> => ({
          op: 'replace',
          table,
          key: keyOf(table, row),
          row: await fromFormat1(table, row, past),
        })),
      );
      const last = writes[RECORDS_AT_ONCE - 1];
      const next = table === 'users' ? ({ table: 'tokens', after: '' } as const) : null;
      return { head: { ...head, upgrading: last ? { table, after: String(last.key) } : next }, writes };
    });
  }
}
