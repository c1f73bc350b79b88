import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { CommandError } from '../../model/errors.js';

let piped: string[] | undefined;

/** A password from a prompt that shows nothing, or else the next line of standard input. */
export async function askPassword(label: string, { confirm = false } = {}): Promise<string> {
  if (!process.stdin.isTTY) {
    piped ??= (await text(process.stdin)).split(/\r?\n/);
    const line = piped.shift();
    if (!line) throw new CommandError(`${label} is missing from standard input.`);
    return line;
  }
  const password = await askHidden(`${label}: `);
  if (confirm && password !== (await askHidden(`${label}, again: `)))
    throw new CommandError('The two do not match.');
  return password;
}

async function askHidden(prompt: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true });
  process.stderr.write(prompt);
  try {
    return await new Promise<string>((resolve, reject) => {
      terminal.once('line', resolve).once('close', () => reject(new CommandError('No password was given.')));
    });
  } finally {
    terminal.close();
    process.stderr.write('\n');
  }
}

/** Sends a request, and if the server asks for a second factor sends it again with a code. */
export async function withCode<R>(given: string | undefined, send: (otp?: string) => Promise<R>): Promise<R> {
  try {
    return await send(given);
  } catch (error) {
    if ((error as { reason?: string }).reason !== 'SECOND_FACTOR_REQUIRED') throw error;
    return send(await askPassword('The code of your second factor'));
  }
}

export const OTP_OPTION = [
  '--otp <code>',
  'The code of your second factor. Without it one is asked for when needed.',
] as const;
