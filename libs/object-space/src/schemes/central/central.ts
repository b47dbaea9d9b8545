import type { NodeId } from '@covey/tables';
import type { Entry } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import { DONE } from '../../messages.ts';
import type { Scheme } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { CoordinatedScheme } from '../coordinated.ts';
import { LocationTable } from '../location-table.ts';
import { PublicArea } from '../public-area.ts';

interface Evicted {
  readonly type: 'central-evicted';
  readonly key: string;
}

/** Centrally coordinated caching: the coordinator places each small object on one node, and knows where. */
export class CentralScheme extends CoordinatedScheme implements Scheme {
  private readonly area: PublicArea;
  private readonly places: LocationTable;
  /** As each node last said. One that has not said is taken to be empty. */
  private readonly freeBytes = new Map<NodeId, number>();

  constructor(node: SpaceNode) {
    super(node);
    this.area = new PublicArea(node);
    this.places = new LocationTable(node.cache);
  }

  override serve(from: NodeId, message: Message): Message | Promise<Message> | undefined {
    if (message.type !== 'central-evicted')
      return this.area.serve(from, message) ?? super.serve(from, message);
    if (this.places.get((message as Evicted).key) === from)
      this.places.remove((message as Evicted).key);
    return DONE;
  }

  onKept(entry: Entry): void {
    const place = this.area.takes(entry) ? this.bestPlaceFor(entry) : undefined;
    if (place === undefined) return;
    void this.area.move(entry, place).then((stored) => {
      this.freeBytes.set(place, stored?.freeBytes ?? 0);
      if (stored?.kept) this.places.set(entry.key, place);
    });
  }

  onDropped({ key, home, isPublic }: Entry): void {
    if (isPublic) void this.node.peers.tell<Evicted>(home, { type: 'central-evicted', key });
  }

  onMapChanged(): void {
    this.area.onMapChanged();
    this.freeBytes.clear();
  }

  protected override holderOf(key: string, requester: NodeId): NodeId | undefined {
    const holder = this.places.get(key);
    if (holder === undefined || holder === requester) return undefined;
    this.places.set(key, holder);
    return holder;
  }

  /** The node that it fits most tightly, or else the one with the least recently used public copy. */
  private bestPlaceFor({ key, sizeBytes }: Entry): NodeId | undefined {
    const { ids } = this.node.peers;
    const freeOf = (peer: NodeId): number => this.freeBytes.get(peer) ?? Number.MAX_SAFE_INTEGER;
    const tightest = ids
      .filter((peer) => freeOf(peer) >= sizeBytes)
      .sort((a, b) => freeOf(a) - freeOf(b))[0];
    const choices = [
      this.places.get(key),
      tightest,
      this.places.oldest,
      ids[Math.floor(this.node.environment.random() * ids.length)],
    ];
    return choices.find((peer) => peer !== undefined && ids.includes(peer));
  }
}
