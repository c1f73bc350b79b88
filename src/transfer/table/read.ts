import { CsvError, parse } from 'csv-parse/sync';
import { CommandError, quote } from '../../model/errors.js';
import { type Sense, statusSaysDisabled } from './activity.js';
import { type Chosen, type Column, isColumn, meaningsOf, SINGLE } from './columns.js';
import { plain } from './plain.js';

/** Reads a spreadsheet's table of users, wherever its header is and whatever separates its cells. */

export type Cells = Partial<Record<Column, string>>;

export type Row = { line: number } & (
  { cells: Cells; activity: [heading: string, sense: Sense, value: string][] } | { problem: string }
);

type Meanings = ReturnType<typeof meaningsOf>;

const SEPARATORS = [',', ';', '\t', '|'];
const MOST_TITLE_LINES = 50;
const NAMING: Column[] = ['name', 'account', 'principal', 'email', 'otherEmail'];

/** Nothing if the text has no header with a column that names users. */
export function readTable(
  path: string,
  text: string,
  chosen: Chosen = [],
): { rows: Row[]; ignored: string[] } | undefined {
  const header = findHeader(text, chosen);
  if (!header) return undefined;
  const { headings, delimiter, skipped } = header;
  for (const column of SINGLE) {
    const [first, second] = header.meanings.flatMap(([i, meaning]) =>
      meaning === column ? quote(headings[i] ?? '') : [],
    );
    if (second)
      throw new CommandError(
        `${path}:${skipped}: the columns ${first} and ${second} mean the same. Remove one, or choose with --column.`,
      );
  }
  const absent = chosen.find(([name]) => !headings.some((heading) => plain(heading) === name));
  if (absent)
    throw new CommandError(
      `${path}:${skipped}: the header has no column ${quote(absent[0])}, which --column names.`,
    );

  const records = readRecords(path, text.slice(header.end), delimiter, skipped).filter(
    ({ values }) => values.some(Boolean) && values.some((value, i) => value !== (headings[i] ?? '')),
  );
  const meanings = byValues(header, chosen, (i, test) => records.some(({ values }) => test(values[i] ?? '')));
  const width = headings.findLastIndex(Boolean) + 1;
  return {
    rows: records.map(({ line, values }) =>
      values.slice(width).some(Boolean)
        ? {
            line,
            problem: 'the row has more cells than the header. Put a cell that holds the separator in quotes',
          }
        : toRow(line, values, headings, meanings),
    ),
    ignored: headings.filter((heading, i) => heading && !meanings.some(([position]) => position === i)),
  };
}

/** Settles the headings that only their values explain. `some` asks whether any value of a column passes a test. */
function byValues(
  { headings, meanings }: { headings: string[]; meanings: Meanings },
  chosen: Chosen,
  some: (i: number, test: (value: string) => unknown) => boolean,
): Meanings {
  const at = (column: Column) => meanings.find(([, meaning]) => meaning === column)?.[0] ?? -1;
  const roles = at('roles');
  return meanings.flatMap(([i, meaning]): Meanings => {
    const heading = plain(headings[i] ?? '');
    if (chosen.some(([name]) => name === heading)) return [[i, meaning]];
    // "State" may be part of an address, and a directory's "Group" gives no role.
    if (
      heading === 'state' &&
      !some(i, (value) => value.length === 1 || statusSaysDisabled(value) !== undefined)
    )
      return [];
    if (meaning === 'group' && (!some(roles, Boolean) || some(roles, (value) => /[:=]/.test(value))))
      return [];
    // With no roles, it is the account that expires.
    if (meaning === 'expires' && roles < 0) return [[i, 'ended']];
    // Beside a principal name and an email, a "Name" with no spaces is still the login.
    if (heading === 'name' && at('name') < 0 && at('email') >= 0 && !some(i, (value) => /\s/.test(value)))
      return [[i, 'name']];
    return [[i, meaning]];
  });
}

function toRow(line: number, values: string[], headings: string[], meanings: Meanings): Row {
  const row = { line, cells: {} as Cells, activity: [] as [string, Sense, string][] };
  for (const [i, meaning] of meanings) {
    if (isColumn(meaning)) row.cells[meaning] ??= values[i] ?? '';
    else row.activity.push([headings[i] ?? '', meaning, values[i] ?? '']);
  }
  return row;
}

const options = (delimiter: string) => ({
  delimiter,
  record_delimiter: '\n',
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
});

function readRecords(
  path: string,
  text: string,
  delimiter: string,
  skipped: number,
): { line: number; values: string[] }[] {
  const records: { line: number; values: string[] }[] = [];
  let line = skipped + 1;
  try {
    parse(text, {
      ...options(delimiter),
      on_record(record: string[], { lines }) {
        records.push({ line, values: record.map((cell) => cell.trim()) });
        line = skipped + lines + 1;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message would quote the cell, which may be a hash.
    throw new CommandError(
      `${path}:${line}: a quotation mark in this row is not closed, or is followed by more text.`,
    );
  }
  return records;
}

/** The first line with a name and an email column. Failing that, the one with most columns that we know. */
function findHeader(text: string, chosen: Chosen) {
  let end = 0;
  const candidates = text.split('\n', MOST_TITLE_LINES).flatMap((line, index) => {
    end += line.length + 1;
    return SEPARATORS.map((delimiter) => {
      const headings = cellsOf(line, delimiter);
      return { headings, meanings: meaningsOf(headings, chosen), delimiter, end, skipped: index + 1 };
    });
  });
  const has = ({ meanings }: (typeof candidates)[number], ...columns: Column[]) =>
    meanings.some(([, meaning]) => columns.includes(meaning as Column));
  return (
    candidates.find((each) => has(each, 'name') && has(each, 'email')) ??
    candidates.filter((each) => has(each, ...NAMING)).sort((a, b) => b.meanings.length - a.meanings.length)[0]
  );
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return line.length > 10_000 ? [] : (parse(line, options(delimiter))[0] ?? []);
  } catch {
    return [];
  }
}
