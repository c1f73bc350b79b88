import { nanoid } from 'nanoid';
import { CommandError } from '../model/errors.js';
import type { AuditEvent, Counters, Group, Head, User } from '../model/records.js';
import { Endings } from '../policy/endings.js';
import { isExpired } from '../policy/tokens.js';
import { Tree } from '../policy/tree.js';
import type { Reader } from '../store/backend.js';
import { tablesOn } from '../store/table.js';

/** In the order in which they are written, so that a record follows all that it refers to. */
export const EXPORTED_TABLES = [
  'roles',
  'groups',
  'retired',
  'users',
  'tokens',
  'endings',
  'imported',
  'events',
] as const;

/** A snapshot lasts only so long, and no check waits for the process that exports. */
const READ_AT_ONCE = 1000;

export type ExportedTable = (typeof EXPORTED_TABLES)[number];

export interface ExportHeader {
  gatehouse_export: number;
  id: string;
  exported_at: string;
  counters: Counters;
}

/**
 * An export is JSON lines: a header, a line for each record, and a last line that proves it whole. It has the
 * format of its store, so one that is taken before an upgrade opens in the earlier release too.
 */
export async function* exportLines(
  reader: Reader,
  { counters, format, upgrading }: Head,
): AsyncGenerator<string> {
  if (upgrading)
    throw new CommandError(
      'The store is part way through an upgrade. Start the server on it, which finishes that.',
    );
  const tables = tablesOn(reader);
  const now = new Date();
  // The events of logins that took no turn are numbered as the next turn would number them.
  const noted: AuditEvent[] = [];
  for await (const { events } of format < 2 ? [] : tables.notes.scan())
    for (const event of events) noted.push({ ...event, id: counters.nextEventId + noted.length });
  const header: ExportHeader = {
    gatehouse_export: format,
    id: nanoid(),
    exported_at: now.toISOString(),
    counters: { ...counters, nextEventId: counters.nextEventId + noted.length },
  };
  yield toLine(header);
  const endings = new Endings();
  for await (const ending of format < 2 ? [] : tables.endings.scan()) endings.add(ending);
  const uids = new Set<number>();
  let records = 0;
  for (const table of EXPORTED_TABLES) {
    if (table === 'endings' && format < 2) continue;
    for await (const record of table === 'groups'
      ? await parentsFirst(tables.groups.scan())
      : tables[table].scan(undefined, undefined, READ_AT_ONCE)) {
      if (table === 'users') uids.add((record as User).uid);
      // A login that was cut short as its user was deleted can leave a token, whose secret nobody got.
      if (
        'hashes' in record &&
        (isExpired(record, now.getTime()) || !endings.standing(record) || !uids.has(record.uid))
      )
        continue;
      records++;
      yield toLine({ table, record });
    }
  }
  for (const record of noted) yield toLine({ table: 'events', record });
  yield toLine({ end: true, records: records + noted.length });
}

async function parentsFirst(groups: AsyncIterable<Group>): Promise<Group[]> {
  const tree = new Tree();
  for await (const group of groups) tree.apply({ groups: [group] });
  return tree.subtrees(['']);
}

/** Only ASCII is written, which no editor, shell or code page can garble. */
function toLine(json: object): string {
  const escape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${JSON.stringify(json).replace(/[^ -~]/g, escape)}\n`;
}
