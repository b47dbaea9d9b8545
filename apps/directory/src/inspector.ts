import { nodeInspectionSchema, PeerClient, type Inspection } from '@covey/cluster';
import type { Log } from '@covey/telemetry';
import type { Ledger } from './ledger.ts';

/** Asks every node what it knows of a URL. */
export class Inspector {
  private readonly peers: PeerClient;

  constructor(
    private readonly ledger: Ledger,
    secret: string | undefined,
    log: Log,
  ) {
    this.peers = new PeerClient({ id: 'directory', secret }, log);
  }

  async inspect(url: string): Promise<Inspection> {
    const nodes = this.ledger.view.nodes.filter(({ state }) => state !== 'down');
    this.peers.usePeers(nodes);
    const message = { type: 'inspect', url };
    const answers = await Promise.all(
      nodes.map(async ({ id }) => ({
        id,
        known: nodeInspectionSchema.safeParse(
          await this.peers.call(id, message).catch(() => undefined),
        ).data,
      })),
    );
    const first = <Name extends 'site' | 'home' | 'notCached'>(name: Name) =>
      answers.find(({ known }) => known?.[name])?.known?.[name];
    const holders = answers.flatMap(
      ({ id, known }) => known?.copies.map((copy) => ({ node: id, ...copy })) ?? [],
    );
    return {
      url,
      site: first('site'),
      home: first('home'),
      holders,
      notCached:
        holders.length > 0
          ? undefined
          : (first('notCached') ?? 'it has not been asked for, or was evicted or purged'),
      unreachable: answers.filter(({ known }) => !known).map(({ id }) => id),
    };
  }

  close(): void {
    this.peers.close();
  }
}
