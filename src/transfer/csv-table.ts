import { CsvError, parse } from 'csv-parse/sync';
import { CommandError, quote } from '../model/errors.js';

/** Reads a spreadsheet's table of users, wherever its header is and whatever separates its cells. */

const HEADINGS = {
  name: ['name', 'username', 'user', 'login'],
  email: ['email', 'emailaddress', 'mail'],
  realName: ['realname', 'fullname', 'displayname'],
  roles: ['roles', 'role'],
  hash: ['passwordhash', 'hash', 'pwhash', 'pw', 'password'],
  disabled: ['disabled'],
};

export type Column = keyof typeof HEADINGS;

export type Row = { line: number } & ({ cells: Partial<Record<Column, string>> } | { problem: string });

const SEPARATORS = [',', ';', '\t', '|'];
const MOST_TITLE_LINES = 50;

const plain = (heading: string): string =>
  heading
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

/** Nothing if the text has no header with a name and an email column. */
export function readTable(path: string, text: string): { rows: Row[]; ignored: string[] } | undefined {
  const header = findHeader(text);
  if (!header) return undefined;
  const { headings, columns, delimiter, skipped } = header;
  const twice = columns.findIndex((column, i) => column && columns.indexOf(column) !== i);
  if (twice >= 0) {
    const first = headings[columns.indexOf(columns[twice])] ?? '';
    throw new CommandError(
      `${path}:${skipped}: the columns ${quote(first)} and ${quote(headings[twice] ?? '')} mean the same. Remove one.`,
    );
  }

  const rows: Row[] = [];
  let line = skipped + 1;
  try {
    parse(text.slice(header.end), {
      ...options(delimiter),
      on_record(record: string[], { lines }) {
        const row = toRow(
          line,
          record.map((cell) => cell.trim()),
          headings,
          columns,
        );
        if (row) rows.push(row);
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
  return { rows, ignored: headings.filter((heading, i) => heading && !columns[i]) };
}

const options = (delimiter: string) => ({
  delimiter,
  record_delimiter: '\n',
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
});

function findHeader(text: string) {
  let end = 0;
  for (const [index, line] of text.split('\n', MOST_TITLE_LINES).entries()) {
    end += line.length + 1;
    for (const delimiter of SEPARATORS) {
      const headings = cellsOf(line, delimiter);
      const columns = toColumns(headings.map(plain));
      if (columns.includes('name') && columns.includes('email'))
        return { headings, columns, delimiter, end, skipped: index + 1 };
    }
  }
  return undefined;
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return line.length > 10_000 ? [] : (parse(line, options(delimiter))[0] ?? []);
  } catch {
    return [];
  }
}

function toColumns(headings: string[]): (Column | undefined)[] {
  const hasUserName = headings.some((heading) => heading !== 'name' && HEADINGS.name.includes(heading));
  return headings.map((heading) =>
    // Beside "Username", "Name" is the person's.
    heading === 'name' && hasUserName
      ? 'realName'
      : (Object.keys(HEADINGS) as Column[]).find((column) => HEADINGS[column].includes(heading)),
  );
}

function toRow(
  line: number,
  cells: string[],
  headings: string[],
  columns: (Column | undefined)[],
): Row | undefined {
  if (cells.every((cell) => cell === '') || cells.every((cell, i) => cell === (headings[i] ?? '')))
    return undefined;
  const width = headings.findLastIndex(Boolean) + 1;
  if (cells.slice(width).some(Boolean)) {
    return {
      line,
      problem: 'the row has more cells than the header. Put a cell that holds the separator in quotes',
    };
  }
  return {
    line,
    cells: Object.fromEntries(columns.flatMap((column, i) => (column ? [[column, cells[i] ?? '']] : []))),
  };
}
