import type { Line } from './text-file.js';

/** The text of one top-level object, or a problem in its place. */
export type JsonRecord = { line: number; text: string } | { line: number; problem: string };

/**
 * Splits JSON into its records, whether they stand one to a line, over several lines, or in an array.
 * It only finds where each begins and ends, so one broken record does not hide those after it.
 */
export async function* jsonRecords(lines: AsyncIterable<Line> | Iterable<Line>): AsyncGenerator<JsonRecord> {
  let record: { line: number; text: string } | undefined;
  let [depth, openArrays, lastLine] = [0, 0, 0];
  const cutShort = (line: number) => ({ line, problem: 'the record is cut short: its braces do not close' });

  for await (const { number, text } of lines) {
    lastLine = number;
    // Inside a record, no writer starts a line with a brace unless it has just opened a list or a field.
    if (record && text.startsWith('{') && (text.length > 1 || !/[[,:]\s*$/.test(record.text.slice(-80)))) {
      yield cutShort(record.line);
      record = undefined;
    }
    let [start, inString] = [0, false];
    for (let i = 0; i < text.length; i++) {
      const char = text[i] as string;
      if (!record) {
        if (char === '{') [record, start, depth] = [{ line: number, text: '' }, i, 1];
        else if (char === '[' || char === ']') openArrays += char === '[' ? 1 : -1;
        else if (char !== ',' && char.trim() !== '') {
          yield { line: number, problem: 'this is not a JSON object' };
          const next = text.indexOf('{', i);
          i = next < 0 ? text.length : next - 1;
        }
      } else if (inString) {
        if (char === '\\') i++;
        else if (char === '"') inString = false;
      } else if (char === '"') inString = true;
      else if (char === '{') depth++;
      else if (char === '}' && --depth === 0) {
        yield { line: record.line, text: record.text + text.slice(start, i + 1) };
        record = undefined;
      }
    }
    if (record) record.text += `${text.slice(start)}\n`;
  }
  if (record) yield cutShort(record.line);
  else if (openArrays > 0)
    yield { line: lastLine, problem: 'the file is cut short: its array does not close' };
}
