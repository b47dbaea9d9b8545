import { BlockList, isIPv6 } from 'node:net';

const loopback = new BlockList();
loopback.addSubnet('127.0.0.0', 8);
loopback.addAddress('::1', 'ipv6');

export const isLoopback = (host: string) =>
  host.toLowerCase() === 'localhost' || loopback.check(host, isIPv6(host) ? 'ipv6' : 'ipv4');

/** Whether a listener on `host` takes every address of the machine. */
export const isWildcard = (host: string) => /^[0.:]+$/.test(host);

export const urlOf = (host: string, port: number, scheme: 'http' | 'https' = 'http') =>
  `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;

/** Tells whether an address lies in any of these addresses or networks. */
export function addressMatcher(networks: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  const familyOf = (address: string) => (isIPv6(address) ? 'ipv6' : 'ipv4');
  for (const [address, bits] of networks.map((network) => network.split('/'))) {
    if (bits === undefined) list.addAddress(address!, familyOf(address!));
    else list.addSubnet(address!, Number(bits), familyOf(address!));
  }
  return (address) => networks.length > 0 && list.check(address, familyOf(address));
}
