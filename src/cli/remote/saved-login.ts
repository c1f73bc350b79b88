import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { CommandError, messageOf } from '../../model/errors.js';

export interface SavedLogin {
  address: string;
  tls: boolean;
  /** The path of the authority's PEM file, if it is not one of the system's. */
  ca?: string;
  token: string;
}

const file = (): string =>
  join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'gatehouse', 'login.json');

export function readLogin(): SavedLogin | undefined {
  try {
    return JSON.parse(readFileSync(file(), 'utf8')) as SavedLogin;
  } catch (error) {
    if (error instanceof SyntaxError || (error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new CommandError(`Cannot read the saved login: ${messageOf(error)}`);
  }
}

/** A new file takes the old one's place, so that the token is never in one that others can read. */
export function saveLogin(login: SavedLogin): void {
  const draft = `${file()}.${process.pid}`;
  try {
    mkdirSync(dirname(draft), { recursive: true, mode: 0o700 });
    writeFileSync(draft, JSON.stringify(login), { mode: 0o600, flag: 'wx' });
    renameSync(draft, file());
  } catch (error) {
    throw new CommandError(`Cannot save the login: ${messageOf(error)}`);
  }
}

export function forgetLogin(): void {
  rmSync(file(), { force: true });
}
