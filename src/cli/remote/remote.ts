import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { type Client, connect, GatehouseError } from '../../client/index.js';
import type { ItemOf, ListName, RequestOf } from '../../client/methods.js';
import { CommandError, messageOf } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { variable } from '../environment.js';
import { readLogin, type SavedLogin } from './saved-login.js';

interface ConnectionFlags {
  address?: string;
  tls?: boolean;
  ca?: string;
  cert?: string;
  key?: string;
  json?: boolean;
  settle?: boolean;
}

/** One command's connection to a server, and its way of printing. */
export class Remote {
  readonly client: Client;
  readonly target: Omit<SavedLogin, 'token'>;
  /** Whether the token is the saved one, and not that of GATEHOUSE_TOKEN. */
  readonly usesSavedLogin: boolean;

  constructor(
    flags: ConnectionFlags,
    private readonly toJson?: (type: string, value: object | undefined) => string,
  ) {
    const [GATEHOUSE_ADDRESS, GATEHOUSE_TOKEN] = [variable('GATEHOUSE_ADDRESS'), variable('GATEHOUSE_TOKEN')];
    const last = readLogin();
    const address = flags.address ?? (GATEHOUSE_ADDRESS || last?.address) ?? '127.0.0.1:50051';
    // A saved token goes only to the server that issued it.
    const saved = last?.address === address ? last : undefined;
    const ca = flags.ca ? resolve(flags.ca) : saved?.ca;
    const tls = Boolean(flags.tls || ca || flags.cert || saved?.tls);
    const token = GATEHOUSE_TOKEN || saved?.token;
    this.target = { address, tls, ca };
    this.usesSavedLogin = saved !== undefined && !GATEHOUSE_TOKEN;
    this.client = connect({
      address,
      tls: tls && { ca: readPem(ca), cert: readPem(flags.cert), key: readPem(flags.key) },
      credentials: token ? { token } : undefined,
      timeoutMs: 60_000,
      settle: flags.settle,
    });
  }

  /** Prints a message of the named type, or a list of them: as the REST API does with --json, else as `lines`. */
  print(type: string, value: object | undefined, lines: string[]): void {
    for (const line of this.toJson?.(type, value).split('\n') ?? lines) console.log(printable(line));
  }

  async list<M extends ListName>(method: M, request: RequestOf<M>, limit = Infinity): Promise<ItemOf<M>[]> {
    const items: ItemOf<M>[] = [];
    for await (const item of this.client.each(method, { ...request, limit: Math.min(limit, 2000) })) {
      if (items.push(item) >= limit) break;
    }
    return items;
  }

  /** The user whom a command is about: the one named, or else the caller. */
  async userOrSelf(name: string | undefined): Promise<string> {
    return name ?? (await this.client.whoAmI()).user?.name ?? '';
  }
}

export async function withRemote(command: Command, work: (remote: Remote) => Promise<void>): Promise<void> {
  let remote: Remote | undefined;
  try {
    const flags = command.optsWithGlobals<ConnectionFlags>();
    // The descriptors are slow to load, and only JSON needs them.
    await work((remote = new Remote(flags, flags.json ? (await import('./json.js')).toJsonText : undefined)));
  } catch (error) {
    throw error instanceof GatehouseError ? new CommandError(explain(error, remote?.target.address)) : error;
  } finally {
    remote?.client.close();
  }
}

function explain({ reason, message }: GatehouseError, address = ''): string {
  if (reason === 'NO_CREDENTIALS' && message.includes('token'))
    return `Not logged in to ${address}. Run "gatehouse login", or set GATEHOUSE_TOKEN.`;
  if (reason === 'PASSWORD_CHANGE_REQUIRED')
    return 'The password must be changed first. Run "gatehouse password".';
  if (reason === 'ENROLMENT_REQUIRED')
    return 'A second factor must be added first. Run "gatehouse factors add".';
  return reason === 'UNAVAILABLE' ? `Cannot reach ${address}: ${message}` : `${message} (${reason})`;
}

function readPem(path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (error) {
    throw new CommandError(`Cannot read ${path}: ${messageOf(error)}`);
  }
}
