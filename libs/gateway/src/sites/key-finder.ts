import type { SiteSettings } from '@covey/config';
import type { HttpRequest } from '@covey/http-server';
import { openSource } from '@covey/sources';
import type { Log } from '@covey/telemetry';
import { Sites } from './sites.ts';

/** Finds the key under which a node will cache a request, for a dispatcher to find its home by. */
export class KeyFinder {
  private readonly sites: Sites;

  /** The sources are asked only how they spell a target, which opens no file or connection. */
  constructor(log: Log) {
    this.sites = new Sites(({ source, prefix }) =>
      openSource(source, { prefix, blockBytes: 0, log, onChange: () => undefined }),
    );
  }

  use(sites: readonly SiteSettings[]): void {
    this.sites.use(sites);
  }

  keyOf({ host, target }: HttpRequest, protocol: string): string {
    const site = this.sites.find(host, target);
    return site?.keyOf(site.targetOf(target) ?? target, host, protocol) ?? target;
  }

  close(): Promise<void> {
    return this.sites.close();
  }
}
