import { CommandError } from '../model/errors.js';
import { tryParse } from '../model/json-text.js';
import { csvSource } from './csv-users.js';
import { jsonRecords } from './json-records.js';
import { exportSource } from './restore.js';
import { sisEntry } from './sis.js';
import type { Importer, Source } from './source.js';
import { readLines, readText, type TextFile, withEncoding } from './text-file.js';

/** Tells a file's format from its content, never from its name. */
export async function recognise(given: TextFile, importer: Importer): Promise<Source> {
  const { path } = given;
  const { file, notice } = await withEncoding(given);
  const first = await firstText(file);
  // mongoexport writes an empty file for an empty collection.
  if (first === undefined)
    return { path, format: 'empty', notices: ['the file is empty'], entries: () => [] };
  const source = /^(\{|\[\s*(\{|\]|$))/.test(first)
    ? await jsonSource(file, importer)
    : csvSource(path, await readText(file), importer);
  if (source) return { ...source, notices: [...(notice ? [notice] : []), ...source.notices] };
  throw new CommandError(
    `${path} is not a Gatehouse export, a mongoexport of SIS, or a table whose header has the columns "name" and "email". Name other columns with --column name=Header.`,
  );
}

async function firstText(file: TextFile): Promise<string | undefined> {
  for await (const { text } of readLines(file)) if (text.trim()) return text.trim();
  return undefined;
}

async function jsonSource(file: TextFile, importer: Importer): Promise<Source> {
  const records = () => jsonRecords(readLines(file));
  let first: Record<string, unknown> | undefined;
  for await (const record of records()) if ('text' in record && (first = tryParse(record.text))) break;
  if (first && 'gatehouse_export' in first) return exportSource(file.path, first, records, importer.store);
  if (first && 'table' in first && 'record' in first)
    throw new CommandError(`${file.path} lacks the first line of an export.`);
  return {
    path: file.path,
    format: first && 'username' in first ? 'tokens' : 'users',
    notices: [],
    async *entries() {
      for await (const record of records()) yield sisEntry(record, importer);
    },
  };
}
