import { readFileSync } from 'node:fs';
import { CommandError, messageOf } from '../model/errors.js';

/**
 * A variable's value, or the content of the file that `NAME_FILE` names. Mounted secrets end in a line break,
 * which is no part of them. Empty counts as unset.
 */
export function variable(name: string): string | undefined {
  const [value, path] = [process.env[name], process.env[`${name}_FILE`]].map(
    (text) => text?.replace(/[\r\n]+$/, '') || undefined,
  );
  if (!path) return value;
  if (value) throw new CommandError(`${name} and ${name}_FILE are both set. Choose one.`);
  let content: string;
  try {
    content = readFileSync(path, 'utf8').replace(/^\uFEFF|[\r\n]+$/g, '');
  } catch (error) {
    throw new CommandError(`Cannot read ${name}_FILE: ${messageOf(error)}`);
  }
  // A secret that failed to mount must not turn into a default.
  if (!content) throw new CommandError(`${name}_FILE names ${path}, which is empty.`);
  return content;
}
