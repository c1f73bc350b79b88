import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import iconv from 'iconv-lite';
import { CommandError, messageOf, quote } from '../model/errors.js';

/** The one place where a user's file becomes text. */

export interface TextFile {
  path: string;
  /** For a file that is not Unicode. A byte-order mark overrules it. */
  encoding?: string;
}

export interface Line {
  number: number;
  text: string;
}

const MARKS: [string, string][] = [
  ['efbbbf', 'utf-8'],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

const BINARY_FORMATS: [string, string][] = [
  ['504b0304', 'a workbook or zip archive. Save it as CSV'],
  ['d0cf11e0', 'an Excel workbook. Save it as CSV'],
  ['1f8b', 'compressed. Unpack it first'],
  ['53514c697465', 'a SQLite database. Use "gatehouse export" on it'],
];

/** JavaScript strings end at about 512 MiB, and a whole array of records may be one line. */
const LONGEST_LINE = 256 * 1024 * 1024;

/** Streams a file's lines, whichever of LF, CRLF and CR ends them. */
export async function* readLines(file: TextFile): AsyncGenerator<Line> {
  const encoding = await encodingOf(file);
  const decoder = iconv.getDecoder(encoding);
  let [number, unfinished, afterCr] = [0, '', false];
  const toLine = (text: string): Line => {
    number++;
    if (text.includes('\uFFFD')) throw undecodable(file, encoding, number);
    if (text.includes('\0'))
      throw new CommandError(`${file.path}:${number}: this line has a NUL character, so it is not text.`);
    // Files that were joined keep the mark of each, and DOS programs end a file with ^Z.
    // eslint-disable-next-line no-control-regex
    return { number, text: text.replace(/^\uFEFF+|\x1a$/g, '') };
  };
  for await (const chunk of createReadStream(file.path)) {
    const text = decoder.write(chunk as Buffer);
    const parts = text.slice(afterCr && text.startsWith('\n') ? 1 : 0).split(/\r\n|\r|\n/);
    afterCr = text.endsWith('\r');
    parts[0] = unfinished + parts[0];
    unfinished = parts.pop() as string;
    if (unfinished.length > LONGEST_LINE)
      throw new CommandError(`${file.path}:${number + 1}: a line is limited to 256 MiB.`);
    for (const part of parts) yield toLine(part);
  }
  unfinished += decoder.end() ?? '';
  if (unfinished) yield toLine(unfinished);
}

export async function readText(file: TextFile): Promise<string> {
  const lines: string[] = [];
  for await (const { text } of readLines(file)) lines.push(text);
  return lines.join('\n');
}

async function encodingOf({ path, encoding }: TextFile): Promise<string> {
  if (encoding !== undefined && !iconv.encodingExists(encoding)) {
    throw new CommandError(
      `--encoding ${quote(encoding)} is unknown. Try windows-1252, windows-1251 or shift_jis.`,
    );
  }
  const start = await readStart(path);
  const find = (table: [string, string][]) =>
    table.find(([hex]) => start.toString('hex').startsWith(hex))?.[1];
  const binary = find(BINARY_FORMATS);
  if (binary) throw new CommandError(`${path} is ${binary}.`);
  // Without a mark, UTF-16 shows in the zero half of each ASCII character.
  const zero = start.filter((byte) => byte === 0).length > start.length / 8 ? start.indexOf(0) : -1;
  return find(MARKS) ?? encoding ?? (zero < 0 ? 'utf-8' : zero % 2 ? 'utf-16le' : 'utf-16be');
}

async function readStart(path: string): Promise<Buffer> {
  try {
    const handle = await open(path);
    try {
      if (!(await handle.stat()).isFile()) throw new Error('it is not a regular file');
      const { buffer, bytesRead } = await handle.read(Buffer.alloc(256), 0, 256, 0);
      return buffer.subarray(0, bytesRead);
    } finally {
      await handle.close();
    }
  } catch (error) {
    throw new CommandError(`Cannot read ${path}: ${messageOf(error)}`);
  }
}

/** A code page cannot be told from its bytes, and a wrong guess would garble names for good. */
function undecodable({ path }: TextFile, encoding: string, line: number): CommandError {
  return new CommandError(
    `${path}:${line}: this line is not ${encoding.toUpperCase()} text. Save the file as UTF-8, or name its code page: ` +
      '--encoding windows-1252 is what Excel writes in Western Europe and the Americas. If the line shows U+FFFD, retype that character.',
  );
}
