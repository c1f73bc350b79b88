import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import type { Network } from '../../model/network.js';
import type { Incoming } from './incoming.js';

/**
 * The address that a call came from. Each trusted proxy vouches for the entry to its left in
 * x-forwarded-for; anything further left is the client's own claim.
 */
export function clientAddress(
  incoming: Pick<Incoming, 'header' | 'peerAddress'>,
  proxies: Network[],
): string {
  const peer = incoming.peerAddress();
  if (!ipaddr.isValid(peer)) return '';
  let address = ipaddr.process(peer);
  const trusted = () =>
    proxies.some((network) => network[0].kind() === address.kind() && address.match(network));
  const hops = trusted() ? (incoming.header('x-forwarded-for') ?? '').split(',') : [];
  for (const hop of hops.reverse().map(withoutPort)) {
    if (!trusted() || !isIP(hop) || hop.includes('%')) break;
    address = ipaddr.process(hop);
  }
  return address.toString();
}

function withoutPort(hop: string): string {
  return hop.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
}
