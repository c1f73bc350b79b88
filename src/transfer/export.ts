import { nanoid } from 'nanoid';
import { isExpired } from '../policy/tokens.js';
import type { Reader } from '../store/backend.js';
import type { Counters, Group, Head } from '../model/records.js';
import { tablesOn } from '../store/table.js';
import { Tree } from '../policy/tree.js';

/** The version of the export format. A later release reads every earlier one. */
export const EXPORT_FORMAT = 1;

/** In the order in which they are written, so that a record follows all that it refers to. */
export const EXPORTED_TABLES = [
  'roles',
  'groups',
  'retired',
  'users',
  'tokens',
  'imported',
  'events',
] as const;

export type ExportedTable = (typeof EXPORTED_TABLES)[number];

export interface ExportHeader {
  gatehouse_export: number;
  id: string;
  exported_at: string;
  counters: Counters;
}

/** An export is JSON lines: a header, a line for each record, and a last line that proves it whole. */
export async function* exportLines(reader: Reader, { counters }: Head): AsyncGenerator<string> {
  const tables = tablesOn(reader);
  const now = new Date();
  const header: ExportHeader = {
    gatehouse_export: EXPORT_FORMAT,
    id: nanoid(),
    exported_at: now.toISOString(),
    counters,
  };
  yield toLine(header);
  let records = 0;
  for (const table of EXPORTED_TABLES) {
    for await (const record of table === 'groups'
      ? await parentsFirst(tables.groups.scan())
      : tables[table].scan()) {
      if ('expiresAt' in record && isExpired(record, now.getTime())) continue;
      records++;
      yield toLine({ table, record });
    }
  }
  yield toLine({ end: true, records });
}

async function parentsFirst(groups: AsyncIterable<Group>): Promise<Group[]> {
  const tree = new Tree();
  for await (const group of groups) tree.apply({ groups: [group], roles: [] });
  return tree.subtrees(['']);
}

/** Only ASCII is written, which no editor, shell or code page can garble. */
function toLine(json: object): string {
  const escape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${JSON.stringify(json).replace(/[^ -~]/g, escape)}\n`;
}
