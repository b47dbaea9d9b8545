import type { ServerList } from '@covey/config';
import type { Log } from '@covey/telemetry';
import { PhpUpstream } from '../php/php-upstream.ts';
import { BackOff } from './back-off.ts';
import { ConcurrencyLimit } from './concurrency-limit.ts';
import { Origin } from './origin.ts';
import { OriginHealth, PROBE_EVERY_MS } from './origin-health.ts';
import { BorrowedSlots, LentSlots } from './slot-loans.ts';
import { HttpUpstream, type ServerSettings } from './upstream.ts';

const LOOK_UP_EVERY_MS = 10_000;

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
      { origins: this.origins.map((origin) => origin.read().origin) },
      'the source is overloaded, so requests that wait too long get a stale copy or 503',
    ),
  );
  /** A node lends slots of its limit, and a dispatcher borrows them. */
  readonly lent = new LentSlots(this.limit);
  readonly borrowed = new BorrowedSlots(this.limit);
  readonly backOff = new BackOff();
  private origins: readonly Origin[] = [];
  private settings: ServerSettings | undefined;
  private nameFollower: NodeJS.Timeout | undefined;
  private check: HealthCheck | undefined;
  private prober: NodeJS.Timeout | undefined;

  constructor(private readonly log: Log) {}

  /**
   * Takes new settings, and gives the origins in the order of `urls`. One that is no longer listed finishes
   * its requests, and until then they count against the limit.
   */
  use(
    { urls, weights, backups }: ServerList,
    settings: ServerSettings,
    check?: HealthCheck,
  ): readonly Origin[] {
    const unlisted = [...this.origins];
    const probed = this.check ? this.servers : [];
    const isPhp = settings.php !== undefined;
    this.settings = settings;
    this.origins = urls.map((url) => {
      const address = new URL(url);
      const index = unlisted.findIndex(
        (each) => each.address.href === address.href && each.isPhp === isPhp,
      );
      const origin =
        index >= 0
          ? unlisted.splice(index, 1)[0]!
          : new Origin(address, isPhp, (addresses) => this.open(address, addresses));
      origin.weight = weights?.[url] ?? 1;
      origin.isBackup = backups?.includes(url) ?? false;
      return origin;
    });
    for (const origin of unlisted) origin.close();
    for (const server of this.servers) {
      server.upstream.use(settings);
      server.setChecked(check !== undefined);
    }
    this.limit.resize(settings.maxSourceRequests, settings.responseTimeoutMs);
    this.useCheck(check);
    this.probe(this.servers.filter((server) => !probed.includes(server)));
    return this.origins;
  }

  /** From now on, every address of a name is a server. */
  followNames(): void {
    const follow = (): void => {
      for (const origin of this.origins)
        void origin.followName().then((added) => this.probe(added));
    };
    this.nameFollower ??= setInterval(follow, LOOK_UP_EVERY_MS).unref();
    follow();
  }

  close(): void {
    this.useCheck(undefined);
    clearInterval(this.nameFollower);
    for (const origin of this.origins) origin.close();
  }

  private get servers(): OriginHealth[] {
    return this.origins.flatMap(({ servers }) => servers);
  }

  private open(address: URL, addresses: readonly string[] | undefined): OriginHealth {
    const [settings, log] = [this.settings!, this.log];
    const upstream = settings.php
      ? new PhpUpstream(address, settings, addresses, log)
      : new HttpUpstream(address, settings, addresses);
    return new OriginHealth(upstream, this.check !== undefined, log);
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
