import type { SourceSettings } from '@covey/config';
import type { Log } from '@covey/telemetry';
import { OriginPool } from './origin/origin-pool.ts';
import { endpointOf } from './s3/endpoint.ts';

interface Listed {
  readonly id: string;
  readonly servers: readonly string[];
}

/** A process's origin pools, one for each site. */
export class OriginPools {
  private listed: readonly (Listed & { readonly pool: OriginPool })[] = [];

  constructor(private readonly log: Log) {}

  /**
   * Gives each site's pool, in the same order, and closes the others. A site keeps its pool while it keeps
   * any of its servers, even under a new name. One that has moved to other servers starts anew, so that
   * requests which hang on the old ones hold nothing up.
   */
  use(sites: readonly { id: string; source: SourceSettings }[]): OriginPool[] {
    const wanted = sites.map(({ id, source }) => ({ id, servers: serversOf(source) }));
    const unclaimed = [...this.listed];
    const claim = ({ servers }: Listed, id?: string): OriginPool | undefined => {
      const index = unclaimed.findIndex(
        (former) =>
          (id === undefined || id === former.id) &&
          former.servers.some((server) => servers.includes(server)),
      );
      return index < 0 ? undefined : unclaimed.splice(index, 1)[0]!.pool;
    };
    const own = wanted.map((site) => claim(site, site.id));
    this.listed = wanted.map((site, index) => ({
      ...site,
      pool: own[index] ?? claim(site) ?? new OriginPool(this.log),
    }));
    for (const { pool } of unclaimed) pool.close();
    return this.listed.map(({ pool }) => pool);
  }

  close(): void {
    this.use([]);
  }
}

/** A folder has no server, and leaves its pool unused. */
function serversOf(source: SourceSettings): readonly string[] {
  if (source.kind === 'folder') return [source.root];
  return source.kind === 'origin' ? source.urls : [endpointOf(source).url.href];
}
