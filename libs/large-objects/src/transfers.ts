import { NO_BYTES, withEnd, type Body, type Budget, type ByteStream } from '@covey/bytes';
import type { BlockWant, Query, Sources } from '@covey/copies';
import { LoadError } from '@covey/object-space';
import type { Site } from '@covey/rules';
import { RecentKeys } from '@covey/tables';
import type { Log } from '@covey/telemetry';
import { fetchStretch } from './fetch-stretch.ts';
import { TemporaryFiles, TemporaryFolder } from './temporary-files.ts';
import { Transfer, type PurgeWatch, type Stretch } from './transfer.ts';

const SWEEP_MS = 500;
/** A transfer that nobody reads stays open this long, for the client's next range. */
const UNREAD_SWEEPS = 10_000 / SWEEP_MS;
const MAX_UNREAD = 64;
/** Up to this distance, reading on costs the source less than a new request. */
export const NEAR_BYTES = 2 * 1024 * 1024;

/** The error code for a body that did not match its digest. Its downloads must not be finished from another response. */
export const DAMAGED = 'damaged';

export interface Followed {
  readonly body: Body;
  readonly ignoresRanges: boolean;
}

/** The large responses that this node is receiving from sources, indexed by the key of their body. */
export class Transfers {
  /** The bodies that have failed their digest. */
  readonly damaged = new RecentKeys(1024, Infinity);
  private readonly byBody = new Map<string, Set<Transfer>>();
  /** The transfers that have no reader, oldest first, each with the key of its body. */
  private readonly unread = new Map<Transfer, string>();
  private readonly opening = new Map<string, Promise<Transfer>>();
  /** Runs only while there are transfers. */
  private sweeper: NodeJS.Timeout | undefined;
  private readonly folder: TemporaryFolder;

  constructor(
    private readonly space: { readonly work: Budget; watchForPurge(key: string): PurgeWatch },
    readonly sources: Sources,
    log: Log,
  ) {
    this.folder = new TemporaryFolder(log);
  }

  /**
   * Takes over a response. With `firstBlockBytes` it returns the first block, to be cached with the head. Otherwise it
   * returns an empty body.
   */
  adopt(body: string, stretch: Stretch, firstBlockBytes?: number): Body {
    const transfer = this.add(body, stretch, firstBlockBytes);
    if (firstBlockBytes === undefined) return NO_BYTES;
    return this.readerOf(transfer, 0, firstBlockBytes);
  }

  /** The wanted bytes of a body, from a response that is open or else from a new one of the same version. */
  async follow(site: Site, body: string, query: Query, want: BlockWant): Promise<Followed> {
    const { start, end, runEnd, resumableSizeBytes } = want;
    if (this.damaged.notedAtMs(body, 0) !== undefined)
      throw new LoadError(`${query.target} does not match its digest`, DAMAGED);
    const open = this.nearest(body, want);
    const isNear = open && start - open.shared.position <= NEAR_BYTES;
    if (open && (isNear || open.stretch.ignoresRanges || resumableSizeBytes === undefined))
      return this.join(open, start, end);
    try {
      const id = `${start}-${runEnd} ${body}`;
      // Nothing is awaited unless a request is under way, or downloads that begin together would each make their own.
      const underWay = this.opening.get(id);
      const opened = underWay && (await underWay.catch(() => undefined));
      if (opened && this.canJoin(opened, want)) return this.join(opened, start, end);
      const opening = fetchStretch(this.sources, site, query, want, this.space.watchForPurge(body))
        .then((stretch) => this.add(body, stretch))
        .finally(() => this.opening.delete(id));
      this.opening.set(id, opening);
      return this.join(await opening, start, end);
    } catch (error) {
      const distant = error instanceof LoadError && this.nearest(body, want);
      if (distant) return this.join(distant, start, end);
      throw error;
    }
  }

  close(): void {
    clearInterval(this.sweeper);
    for (const [transfer, body] of this.unread) this.remove(body, transfer);
  }

  private nearest(body: string, want: BlockWant): Transfer | undefined {
    const covering = [...(this.byBody.get(body) ?? [])].filter((each) => this.canJoin(each, want));
    return covering.sort((a, b) => b.shared.position - a.shared.position)[0];
  }

  /**
   * Without temporary files, a fast reader would either cut off a slow one or have to wait for it. So
   * each then gets a response of its own, which it can read at its own pace.
   */
  private canJoin(transfer: Transfer, { start, end, tags }: BlockWant): boolean {
    // The folder is checked first, so that the operator is warned also if the response has moved on.
    if (transfer.needsFileToShare && !this.folder.isWritable()) return false;
    return transfer.covers(start, end, tags);
  }

  private join(transfer: Transfer, start: number, end: number): Followed {
    const reader = this.readerOf(transfer, start, end);
    transfer.followers.add(reader);
    const body = withEnd(reader, () => transfer.followers.delete(reader));
    return { body, ignoresRanges: transfer.stretch.ignoresRanges };
  }

  private readerOf(transfer: Transfer, start: number, end: number): ByteStream {
    const body = transfer.shared.reader(start, end);
    if (!body) throw new LoadError('the response has moved on', 'gone');
    this.unread.delete(transfer);
    return body;
  }

  private add(body: string, stretch: Stretch, firstBlockBytes = 0): Transfer {
    this.sweeper ??= setInterval(() => this.sweep(), SWEEP_MS).unref();
    const file = new TemporaryFiles(this.folder);
    const transfer: Transfer = new Transfer(stretch, this.space.work, file, () => {
      const { state, position } = transfer.shared;
      const provedSmall = state === 'whole' && position < firstBlockBytes;
      if (state === 'failed' || provedSmall) this.remove(body, transfer);
      else this.park(body, transfer);
    });
    this.byBody.set(body, (this.byBody.get(body) ?? new Set<Transfer>()).add(transfer));
    if (firstBlockBytes === 0) this.park(body, transfer);
    return transfer;
  }

  private park(body: string, transfer: Transfer): void {
    transfer.idleSweeps = 0;
    this.unread.set(transfer, body);
    if (this.unread.size <= MAX_UNREAD) return;
    const [oldest, itsBody] = this.unread.entries().next().value!;
    this.remove(itsBody, oldest);
  }

  private remove(body: string, transfer: Transfer): void {
    transfer.shared.close();
    this.unread.delete(transfer);
    const others = this.byBody.get(body);
    others?.delete(transfer);
    if (others?.size === 0) this.byBody.delete(body);
  }

  private sweep(): void {
    for (const transfers of this.byBody.values())
      for (const transfer of transfers) transfer.sweep();
    for (const [transfer, body] of this.unread) {
      const { shared, stretch, idleSweeps } = transfer;
      const isOver = shared.state !== 'open' || shared.position >= stretch.end;
      if (idleSweeps >= (isOver ? 1 : UNREAD_SWEEPS)) this.remove(body, transfer);
    }
    if (this.byBody.size + this.unread.size > 0) return;
    clearInterval(this.sweeper);
    this.sweeper = undefined;
  }
}
