import { createRequire } from 'node:module';
import type { Duplex } from 'node:stream';

type ConnectionType = new (socket: Duplex, options: object) => object;

const loadInternals = (): unknown =>
  createRequire(import.meta.resolve('mongoose'))('mongodb/lib/cmap/connection.js');

/**
 * After a write that its socket does not take at once, driver 7.9 waits for `drain`, with no time limit. A socket
 * that the server has just closed never drains, so the operation would hang for good, and with it our writer or
 * our poll. Woken, the driver finds the connection closed and fails the operation as usual.
 *
 * The class is not public. If it has moved, this returns nothing and the driver uses its own.
 */
export function wakingConnectionType(load = loadInternals): ConnectionType | undefined {
  try {
    const { Connection } = load() as { Connection: ConnectionType };
    return class extends Connection {
      constructor(socket: Duplex, options: object) {
        super(socket, options);
        socket.once('close', () => socket.emit('drain'));
      }
    };
  } catch {
    return undefined;
  }
}
