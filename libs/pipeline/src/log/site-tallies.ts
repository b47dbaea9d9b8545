import { ResponseMeter, type CountedOutcome, type SiteReadings } from '@covey/telemetry';

/** What one process counts for one site. */
export class SiteTally {
  readonly responses = new ResponseMeter();
  readonly source = new ResponseMeter();
  readonly outcomes: Record<CountedOutcome, number> = {
    front: 0,
    local: 0,
    peer: 0,
    disk: 0,
    stale: 0,
    miss: 0,
    bypass: 0,
  };
  readonly passes: Record<string, number> = {};
  readonly authorizations = { allowed: 0, remembered: 0, refused: 0, failed: 0, public: 0 };
  responseBytes = 0;
  rateLimited = 0;
  shed = 0;
  sourceFailures = 0;
  sourceBytes = 0;
  evictions = 0;
  readonly toClients = { onBytes: (sizeBytes: number) => void (this.responseBytes += sizeBytes) };
  readonly fromSource = { onBytes: (sizeBytes: number) => void (this.sourceBytes += sizeBytes) };

  read(): SiteReadings {
    const { outcomes, passes, responseBytes, rateLimited, sourceFailures, sourceBytes, evictions } =
      this;
    const { latency: sourceLatency } = this.source.read();
    return {
      ...{
        outcomes,
        passes,
        responseBytes,
        rateLimited,
        sourceFailures,
        sourceBytes,
        evictions,
        sourceLatency,
      },
      shed: this.shed,
      authorizations: this.authorizations,
      responses: this.responses.read().responses,
      sourceRequests: sourceLatency.counts.reduce((sum, count) => sum + count, 0),
    };
  }
}

/** A tally for each site in the settings, so that their number is bounded. */
export class SiteTallies {
  private byName = new Map<string, SiteTally>();
  /** For a request that outlives its site. */
  private readonly unread = new SiteTally();

  use(names: readonly string[]): void {
    this.byName = new Map(names.map((name) => [name, this.byName.get(name) ?? new SiteTally()]));
  }

  of(name: string): SiteTally {
    return this.byName.get(name) ?? this.unread;
  }

  read(): Record<string, SiteReadings> {
    return Object.fromEntries([...this.byName].map(([name, tally]) => [name, tally.read()]));
  }
}
