import dns from 'node:dns';
import { isIP } from 'node:net';
import type { OriginReadings } from '@covey/telemetry';
import type { OriginHealth } from './origin-health.ts';

/** More than this would only multiply the health checks. */
const MAX_ADDRESSES = 64;

/** One URL of a pool. It stands for one server, or for a server at each address of its name. */
export class Origin {
  servers: readonly OriginHealth[];
  weight = 1;
  isBackup = false;
  private readonly counts: OriginHealth['counts'];
  private isLookingUp = false;
  private isClosed = false;

  constructor(
    readonly address: URL,
    readonly isPhp: boolean,
    private readonly open: (addresses?: readonly string[]) => OriginHealth,
  ) {
    this.servers = [open()];
    this.counts = this.servers[0]!.counts;
  }

  /** Takes up the addresses that the name has now, and gives the new servers. If the look-up fails, all stays as it is. */
  async followName(): Promise<OriginHealth[]> {
    const { protocol, hostname } = this.address;
    if (protocol === 'unix:' || hostname.startsWith('[') || isIP(hostname) || this.isLookingUp)
      return [];
    this.isLookingUp = true;
    const found = await new Promise<dns.LookupAddress[]>((resolve) =>
      dns.lookup(hostname, { all: true, hints: dns.ADDRCONFIG }, (error, all) =>
        resolve(error ? [] : all),
      ),
    );
    this.isLookingUp = false;
    if (found.length === 0 || this.isClosed) return [];

    const former = new Map(this.servers.map((each) => [each.upstream.addresses?.join(), each]));
    const added: OriginHealth[] = [];
    this.servers = serversAmong(found.map(({ address }) => address)).map((addresses) => {
      const known = former.get(addresses?.join());
      former.delete(addresses?.join());
      if (!known) added.push(Object.assign(this.open(addresses), { counts: this.counts }));
      return known ?? added.at(-1)!;
    });
    for (const { upstream } of former.values()) upstream.close();
    return added;
  }

  /** It is as fit as its fittest server. */
  read(): Omit<OriginReadings, 'site'> {
    const all = this.servers.map((server) => server.read());
    const fit = all.filter(({ state }) => state !== 'sick');
    return {
      ...(fit[0] ?? all[0]!),
      lastError: all.find(({ lastError }) => lastError !== undefined)?.lastError,
      ...(this.weight !== 1 && { weight: this.weight }),
      ...(this.isBackup && { backup: true }),
      ...(all.length > 1 && { addresses: all.length, sickAddresses: all.length - fit.length }),
    };
  }

  close(): void {
    this.isClosed = true;
    for (const { upstream } of this.servers) upstream.close();
  }
}

/**
 * The addresses to try for each server; undefined for a lone one, which is reached by name. An IPv4 and an IPv6 address are
 * mostly the same machine, and one family may not work. So the larger family gives the servers, and the other is their fallback.
 */
function serversAmong(found: readonly string[]): (string[] | undefined)[] {
  const sorted = [...new Set(found)].sort();
  const [v4, v6] = [4, 6].map((family) => sorted.filter((each) => isIP(each) === family)) as [
    string[],
    string[],
  ];
  const [own, others] = v4.length >= v6.length ? [v4, v6] : [v6, v4];
  if (own.length < 2) return [undefined];
  return own
    .slice(0, MAX_ADDRESSES)
    .map((address, i) => (others.length > 0 ? [address, others[i % others.length]!] : [address]));
}
