import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import type { Incoming } from './call.js';

export type Network = [ipaddr.IPv4 | ipaddr.IPv6, number];

/** Reads `10.0.0.0/8`, or a single address. */
export function parseNetwork(text: string): Network {
  if (!isIP(text.split('/')[0] ?? '')) throw new Error('not an address');
  if (text.includes('/')) return ipaddr.parseCIDR(text);
  const address = ipaddr.process(text);
  return [address, address.kind() === 'ipv4' ? 32 : 128];
}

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

/** What one client can be taken to control: an IPv4 address, or an IPv6 /64. */
export function sourceOf(address: string): string {
  return ipaddr.IPv6.isValid(address) ? ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':') : address;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || (ipaddr.isValid(host) && ipaddr.process(host).range() === 'loopback');
}
