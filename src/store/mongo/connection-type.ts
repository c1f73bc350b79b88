import { createRequire } from 'node:module';
import type { Duplex } from 'node:stream';

const { Connection } = createRequire(import.meta.resolve('mongoose'))('mongodb/lib/cmap/connection.js') as {
  Connection: new (socket: Duplex, options: object) => object;
};

/**
 * After a write that its socket does not take at once, driver 7.9 waits for `drain`, with no time limit. A socket
 * that the server has just closed never drains, so the operation would hang for good, and with it our writer or
 * our poll. Woken, the driver finds the connection closed and fails the operation as usual.
 */
export class WakingConnection extends Connection {
  constructor(socket: Duplex, options: object) {
    super(socket, options);
    socket.once('close', () => socket.emit('drain'));
  }
}
