import { discard, isStream, NO_BYTES, toStream, type Body, type ByteStream } from '@covey/bytes';
import type { BlockWant, HttpSpace, Query, Sources } from '@covey/copies';
import { LoadError, PeerFailure, type Message, type Transport } from '@covey/object-space';
import type { Site, Sites } from '@covey/rules';
import { RecentKeys } from '@covey/tables';
import { causeOf, type Log } from '@covey/telemetry';
import { blockKey, bodyKeyOfBlock } from './block-keys.ts';
import { Transfers, type Followed } from './transfers.ts';

/** A block's first byte, and the one just past its last. */
export type BlockSpan = readonly [start: number, end: number];

export interface HeldBlock {
  readonly start: number;
  readonly sizeBytes: number;
  /** False if the node has reached its limit of pinned bytes, and so may evict the block. */
  readonly pinned: boolean;
  readonly onDisk?: boolean;
}

/** A node's promise to keep blocks for one download. */
export interface Hold {
  readonly node: string;
  readonly id: number;
  readonly blocks: readonly HeldBlock[];
  release(): void;
}

type BlockRequest =
  /** Pin these blocks, for as long as the answer's empty body stays open. */
  | { type: 'hold-blocks'; bodyKey: string; spans: readonly BlockSpan[] }
  /** Send a piece of a pinned block, though it may have been purged since. */
  | { type: 'read-held'; id: number; start: number; from: number; to: number }
  /** Send these bytes from the source. */
  | { type: 'follow'; bodyKey: string; query: Query & { want: BlockWant } };

type BlockAnswer =
  | { type: 'held'; id: number; blocks: HeldBlock[]; body?: Body }
  | { type: 'piece'; body: Body }
  | ({ type: 'followed' } & Followed)
  | { type: 'failed'; message: string; code: string }
  /** From a node that lacks the block, or whose release does not know the request. */
  | { type: 'absent' };

type ReadPiece = (from: number, to: number) => Uint8Array | Promise<Uint8Array | undefined>;

const DISK_HOLDS_AT_ONCE = 16;

/** The calls between nodes for downloads of large objects. It both makes them and answers them. */
export class BlockService {
  /** Whether the scheme lets a node use its peers' copies. */
  cooperates = true;
  readonly transfers: Transfers;
  /** The blocks of bodies with a digest that a download here has begun to store. */
  readonly storedBlocks = new RecentKeys<Promise<unknown>>(4096, Infinity);
  private readonly holds = new Map<number, Map<number, ReadPiece>>();
  private lastId = 0;

  constructor(
    readonly nodeId: string,
    readonly space: HttpSpace,
    private readonly sites: Sites,
    sources: Sources,
    private readonly transport: Transport,
    log: Log,
  ) {
    this.transfers = new Transfers(space, sources, log);
  }

  /** Reads one block from the source, for the object space to keep. */
  async load(site: Site, key: string, query: Query, want: BlockWant): Promise<ByteStream> {
    const stream = toStream(
      (await this.transfers.follow(site, bodyKeyOfBlock(key), query, want)).body,
    );
    let missingBytes = want.resumableSizeBytes === undefined ? 0 : want.end - want.start;
    return {
      async read() {
        const chunk = await stream.read();
        // A block that ends early must fail, or it would be kept.
        if (!chunk && missingBytes > 0) throw new Error('the source ended before the object did');
        missingBytes -= chunk?.length ?? 0;
        return chunk;
      },
      cancel: () => stream.cancel(),
    };
  }

  /** Undefined if the node has none of the blocks, or does not answer. */
  async hold(
    node: string,
    bodyKey: string,
    spans: readonly BlockSpan[],
  ): Promise<Hold | undefined> {
    const answer = await this.call(node, { type: 'hold-blocks', bodyKey, spans });
    if (answer.type !== 'held') return undefined;
    const { id, blocks, body = NO_BYTES } = answer;
    return { node, id, blocks, release: () => discard(body) };
  }

  async readHeld({ node, id }: Hold, start: number, from: number, to: number): Promise<Uint8Array> {
    const answer = await this.call(node, { type: 'read-held', id, start, from, to });
    if (answer.type === 'piece' && !isStream(answer.body)) return answer.body;
    throw new PeerFailure(`${node} no longer holds a block`);
  }

  /**
   * Asks the node that read the head, since it may still have the response open. If that node cannot answer, this one asks
   * the source.
   */
  async follow(
    reader: string,
    bodyKey: string,
    query: Query & { want: BlockWant },
  ): Promise<Followed> {
    const request = { type: 'follow', bodyKey, query } as const;
    let answer = await this.call(reader, request);
    if (answer.type === 'absent') answer = await this.call(this.nodeId, request);
    if (answer.type === 'followed') return answer;
    throw answer.type === 'failed'
      ? new LoadError(answer.message, answer.code)
      : new LoadError(`this node does not know the site ${query.site}`, 'unavailable');
  }

  /** Answers a node's request; undefined if it is not about blocks. Never rejects. */
  serve(message: Message): BlockAnswer | Promise<BlockAnswer> | undefined {
    const request = message as BlockRequest;
    switch (request.type) {
      case 'hold-blocks':
        return this.pinAll(request.bodyKey, request.spans);
      case 'read-held':
        return this.readPinned(request);
      case 'follow':
        return this.followHere(request.bodyKey, request.query);
      default:
        return undefined;
    }
  }

  private async call(node: string, request: BlockRequest): Promise<BlockAnswer> {
    if (node === this.nodeId) return this.serve(request)!;
    return (await this.transport
      .call(node, request)
      .catch(() => ({ type: 'absent' }))) as BlockAnswer;
  }

  private async readPinned({
    id,
    start,
    from,
    to,
  }: BlockRequest & { type: 'read-held' }): Promise<BlockAnswer> {
    const body = await this.holds.get(id)?.get(start)?.(from, to);
    return body ? { type: 'piece', body } : { type: 'absent' };
  }

  private async pinAll(bodyKey: string, spans: readonly BlockSpan[]): Promise<BlockAnswer> {
    const { space } = this;
    const blocks: HeldBlock[] = [];
    const bodies = new Map<number, ReadPiece>();
    const unpins: (() => void)[] = [];
    const unpinned: { start: number; key: string }[] = [];
    for (const [start, end] of spans) {
      const key = blockKey(bodyKey, start, end);
      const [copy] = space.held(key);
      const unpin = copy && space.pin(copy);
      if (copy) blocks.push({ start, sizeBytes: copy.body.length, pinned: unpin !== undefined });
      if (!unpin) {
        if (space.disk?.mayHold(key)) unpinned.push({ start, key });
        continue;
      }
      const { body } = copy;
      unpins.push(unpin);
      bodies.set(start, (from, to) => body.subarray(from, to));
    }
    const pinOnDisk = async ({ start, key }: (typeof unpinned)[number]): Promise<void> => {
      const hold = await space.disk!.hold(key);
      if (!hold) return;
      blocks.push({ start, sizeBytes: hold.sizeBytes, pinned: hold.pinned, onDisk: true });
      unpins.push(() => hold.release());
      if (hold.pinned) bodies.set(start, (from, to) => hold.read(from, to));
    };
    while (unpinned.length > 0)
      await Promise.all(unpinned.splice(0, DISK_HOLDS_AT_ONCE).map(pinOnDisk));
    if (blocks.length === 0) return { type: 'absent' };
    const id = ++this.lastId;
    this.holds.set(id, bodies);
    const body = openUntilCancelled(() => {
      if (this.holds.delete(id)) for (const unpin of unpins) unpin();
    });
    return { type: 'held', id, blocks, body };
  }

  private async followHere(
    bodyKey: string,
    query: Query & { want: BlockWant },
  ): Promise<BlockAnswer> {
    const site = this.sites.named(query.site);
    if (!site) return { type: 'absent' };
    // JSON has no infinity, and writes null for it.
    const want = { ...query.want, end: query.want.end ?? Infinity };
    try {
      return { type: 'followed', ...(await this.transfers.follow(site, bodyKey, query, want)) };
    } catch (error) {
      const { code = 'failed' } = error as { code?: string };
      return { type: 'failed', message: causeOf(error), code };
    }
  }
}

/** An empty stream that serves as a lease: it is cancelled when its reader is done, and also when its connection is lost. */
function openUntilCancelled(onCancel: () => void): ByteStream {
  let end!: (nothing: undefined) => void;
  const ended = new Promise<undefined>((resolve) => (end = resolve));
  return {
    read: () => ended,
    cancel() {
      end(undefined);
      onCancel();
    },
  };
}
