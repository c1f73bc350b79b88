import { isAscii } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import iconv from 'iconv-lite';
import { CommandError, messageOf, quote } from '../model/errors.js';

/** Tells how a user's file is encoded. */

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

/** Letters that have the same byte in the code pages of Western and Central Europe and of Turkey. */
const SHARED = /[äöüßéáíóúçëîôâ]/i;
/** Other letters, in the places where a Western language has them and the letter of the same byte elsewhere would not be. */
const WESTERN =
  /(?<=[aeiou])ñ(?=[aeiou])|ã(?=[oe])|(?<=[aou])ï|è(?=(?:[lnrsvmt]|gu|qu)e)|(?<=[bhjlms])ø(?=[rnlkdm])|å|à/gi;

export async function encodingOf(
  { path, encoding }: { path: string; encoding?: string },
  { guess = false } = {},
): Promise<{ encoding: string; notice?: string }> {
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
  const marked = find(MARKS);
  if (marked) return { encoding: marked };
  if (zero >= 0)
    return {
      encoding: /^(utf|ucs)-?(16|32|2|4)/i.test(encoding ?? '')
        ? (encoding as string)
        : zero % 2
          ? 'utf-16le'
          : 'utf-16be',
    };
  if (!encoding && !guess) return { encoding: 'utf-8' };
  const kind = await kindOfText(path);
  if (kind === 'utf-8' && encoding && !/^utf-?8$/i.test(encoding))
    return { encoding: kind, notice: 'the file is valid UTF-8, so --encoding is not used' };
  if (encoding || kind !== 'other' || !(await isSurelyWestern(path)))
    return { encoding: encoding ?? 'utf-8' };
  return {
    encoding: 'windows-1252',
    notice: 'the file is not UTF-8, and is read as windows-1252. If names look wrong, give --encoding',
  };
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

async function kindOfText(path: string): Promise<'ascii' | 'utf-8' | 'other'> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  let ascii = true;
  try {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      ascii &&= isAscii(chunk);
      if (!ascii) decoder.decode(chunk, { stream: true });
    }
    decoder.decode();
  } catch {
    return 'other';
  }
  return ascii ? 'ascii' : 'utf-8';
}

/** Whether every word that is not ASCII is mostly Latin letters, and reads the same in any likely code page. */
async function isSurelyWestern(path: string): Promise<boolean> {
  let unfinished = '';
  const fits = (text: string) =>
    (text.match(/[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*/g) ?? []).every(
      (word) =>
        /[A-Za-z]/.test(word) &&
        !/[\x80-\xff]{3}/.test(word) &&
        [...word.replace(WESTERN, '').replace(/[A-Za-z]/g, '')].every((letter) => SHARED.test(letter)),
    );
  for await (const chunk of createReadStream(path, 'latin1') as AsyncIterable<string>) {
    const lines = (unfinished + chunk).split(/[\r\n]/);
    unfinished = lines.pop() ?? '';
    if (/[A-Za-z]{500}/.test(chunk) || unfinished.length > 1e6 || !lines.every(fits)) return false;
  }
  return fits(unfinished);
}
