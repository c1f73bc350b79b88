import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { CommandError } from '../model/errors.js';
import { type Endpoint, formatEndpoint } from '../model/parsers.js';

/** One transport, ready to listen. */
export interface Port {
  server: Server;
  /** New connections get these certificates. */
  renewTls(tls: TlsOptions): void;
  /** Tells clients to make no more calls on their connections. */
  drain(): void;
  /** Cuts every connection. */
  destroy(): void;
}

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'the port is already in use',
  EACCES: 'permission is denied',
  EADDRNOTAVAIL: 'this machine has no such address',
};

/** Returns where the port listens, which differs from `endpoint` if that asked for any free port. */
export async function listen({ server }: Port, endpoint: Endpoint, flag: string): Promise<Endpoint> {
  try {
    await once(server.listen({ ...endpoint, backlog: 4096 }), 'listening');
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new CommandError(
      `Cannot listen on ${formatEndpoint(endpoint)}: ${CAUSES[code] ?? message}. Choose another with --${flag}.`,
    );
  }
  return { host: endpoint.host, port: (server.address() as AddressInfo).port };
}
