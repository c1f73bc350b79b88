// A TCP relay on loopback that delays what passes through it, for the benchmark and the fault tests.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';

/** Relays to `host:port`. `toServerMs` and `toClientMs` may be changed while it runs, and the order of bytes is kept. */
export async function startRelay(target, delayMs = 0) {
  const sockets = new Set();
  const relay = { toServerMs: delayMs, toClientMs: delayMs };
  function forward(from, to, direction) {
    let last = Promise.resolve();
    const later = (step) => {
      const due = relay[direction] > 0 && setTimeout(relay[direction], undefined, { ref: false });
      last = last.then(() => due).then(step);
    };
    sockets.add(from);
    from.on('data', (bytes) => later(() => to.write(bytes)));
    from.on('error', () => undefined).on('close', () => later(() => (sockets.delete(from), to.end())));
  }
  const server = createServer({ noDelay: true }, (client) => {
    const [host, port] = target.split(':');
    const upstream = connect({ host, port: Number(port), noDelay: true });
    forward(client, upstream, 'toServerMs');
    forward(upstream, client, 'toClientMs');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(relay, {
    address: `127.0.0.1:${server.address().port}`,
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  });
}
