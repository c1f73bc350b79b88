import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

export type Network = [ipaddr.IPv4 | ipaddr.IPv6, number];

/** Reads `10.0.0.0/8`, or a single address. */
export function parseNetwork(text: string): Network {
  if (!isIP(text.split('/')[0] ?? '')) throw new Error('not an address');
  if (text.includes('/')) return ipaddr.parseCIDR(text);
  const address = ipaddr.process(text);
  return [address, address.kind() === 'ipv4' ? 32 : 128];
}

/** What one client can be taken to control: an IPv4 address, or an IPv6 /64. */
export function sourceOf(address: string): string {
  return ipaddr.IPv6.isValid(address) ? ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':') : address;
}

export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  return bare === 'localhost' || (ipaddr.isValid(bare) && ipaddr.process(bare).range() === 'loopback');
}

export const isUnderDomain = (host: string, domain: string): boolean =>
  host === domain || host.endsWith(`.${domain}`);
