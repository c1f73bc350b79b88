import { connect } from '../../dist/src/client/index.js';
import { cleanUp } from './cleanup.js';
import { request } from './rest.js';

/** A client that decides in this process. `errors` has what it would have printed. */
export function connectLocal(address, token, local = {}, more = {}) {
  const errors = [];
  const onError = (error) => errors.push(error);
  const client = connect({ address, credentials: { token }, local: { onError, ...local }, ...more });
  cleanUp(() => client.close());
  return Object.assign(client, { errors });
}

/** How many calls of an RPC a server has answered. */
export async function callsOf(server, rpc) {
  const { text } = await request(server, 'GET', '/metrics');
  const counts = text.matchAll(new RegExp(`^gatehouse_calls_total{rpc="${rpc}".*} (\\d+)$`, 'gm'));
  return [...counts].reduce((sum, [, count]) => sum + Number(count), 0);
}
