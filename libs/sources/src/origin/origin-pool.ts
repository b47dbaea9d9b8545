import type { UpstreamSettings } from '@covey/config';
import type { Log } from '@covey/telemetry';
import { BackOff } from './back-off.ts';
import { ConcurrencyLimit } from './concurrency-limit.ts';
import { OriginHealth, PROBE_EVERY_MS } from './origin-health.ts';
import { BorrowedSlots, LentSlots } from './slot-loans.ts';
import { Upstream } from './upstream.ts';

export interface HealthCheck {
  readonly target: string;
  /** What is given as Host, where the origin expects the site's own. */
  readonly host: string | undefined;
}

/**
 * What a process has of one site's servers: the connections to them, their health and counts, and the
 * limit on the requests to them all. It outlives the settings that name it, so a change disturbs none of these.
 */
export class OriginPool {
  /** It admits nothing until `use` has given it a size. */
  readonly limit = new ConcurrencyLimit(0, 0, () =>
    this.log.warn(
      { origins: this.servers.map((server) => server.read().origin) },
      'the source is overloaded, so requests that wait too long get a stale copy or 503',
    ),
  );
  /** A node lends slots of its limit, and a dispatcher borrows them. */
  readonly lent = new LentSlots(this.limit);
  readonly borrowed = new BorrowedSlots(this.limit);
  readonly backOff = new BackOff();
  private servers: readonly OriginHealth[] = [];
  private check: HealthCheck | undefined;
  private prober: NodeJS.Timeout | undefined;

  constructor(private readonly log: Log) {}

  /**
   * Takes new settings, and gives the servers in the order of `urls`. One that is no longer listed finishes
   * its requests, and until then they count against the limit.
   */
  use(
    urls: readonly string[],
    settings: UpstreamSettings,
    check?: HealthCheck,
  ): readonly OriginHealth[] {
    const unlisted = [...this.servers];
    const added: OriginHealth[] = [];
    this.servers = urls.map((url) => {
      const address = new URL(url);
      const index = unlisted.findIndex(({ upstream }) => upstream.address.href === address.href);
      if (index >= 0) return unlisted.splice(index, 1)[0]!;
      added.push(new OriginHealth(new Upstream(address, settings), false, this.log));
      return added.at(-1)!;
    });
    for (const { upstream } of unlisted) upstream.close();
    for (const server of this.servers) {
      server.upstream.use(settings);
      server.setChecked(check !== undefined);
    }
    this.limit.resize(settings.maxSourceRequests, settings.responseTimeoutMs);

    const unprobed = this.check ? added : this.servers;
    this.useCheck(check);
    this.probe(unprobed);
    return this.servers;
  }

  close(): void {
    this.useCheck(undefined);
    for (const { upstream } of this.servers) upstream.close();
  }

  /** A timer that is running goes on, so that frequent changes neither hold probes back nor add any. */
  private useCheck(check: HealthCheck | undefined): void {
    this.check = check;
    if (check) {
      this.prober ??= setInterval(() => this.probe(this.servers), PROBE_EVERY_MS).unref();
    } else {
      clearInterval(this.prober);
      this.prober = undefined;
    }
  }

  private probe(servers: readonly OriginHealth[]): void {
    if (!this.check) return;
    const { target, host } = this.check;
    for (const server of servers) {
      const isWanted = () => this.check !== undefined && this.servers.includes(server);
      void server.probe(target, host, isWanted);
    }
  }
}
