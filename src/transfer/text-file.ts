import { createReadStream } from 'node:fs';
import iconv from 'iconv-lite';
import { CommandError } from '../model/errors.js';
import { encodingOf } from './encoding.js';

/** The one place where a user's file becomes text. */

export interface TextFile {
  path: string;
  /** For a file that is not Unicode. One that is valid Unicode overrules it. */
  encoding?: string;
  /** The encoding that it was found to have. */
  known?: string;
}

export interface Line {
  number: number;
  text: string;
}

/** JavaScript strings end at about 512 MiB, and a whole array of records may be one line. */
const LONGEST_LINE = 256 * 1024 * 1024;

/** Settles a file's encoding once, and says so if that took a guess or overruled the user. */
export async function withEncoding(file: TextFile): Promise<{ file: TextFile; notice?: string }> {
  const { encoding, notice } = await encodingOf(file, { guess: true });
  return { file: { ...file, known: encoding }, notice };
}

/** Streams a file's lines, whichever of LF, CRLF and CR ends them. */
export async function* readLines(file: TextFile): AsyncGenerator<Line> {
  const encoding = file.known ?? (await encodingOf(file)).encoding;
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

/** Most code pages cannot be told from their bytes, and a wrong guess would garble names for good. */
function undecodable({ path }: TextFile, encoding: string, line: number): CommandError {
  return new CommandError(
    `${path}:${line}: this line is not ${encoding.toUpperCase()} text. Save the file as UTF-8, or name its code page: ` +
      '--encoding windows-1252 is what Excel writes in Western Europe and the Americas. If the line shows U+FFFD, retype that character.',
  );
}
