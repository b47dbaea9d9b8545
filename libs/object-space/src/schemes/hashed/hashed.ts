import type { NodeId } from '@covey/tables';
import type { Arrival, Ask } from '../../arrival.ts';
import type { Entry } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import type { Scheme } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { Coordinated } from '../coordinated.ts';
import { PublicArea } from '../public-area.ts';

/** Hash-distributed caching: a small object's public copy lies where the home map says, so a miss asks there first. */
export class HashedScheme implements Scheme {
  private readonly coordinated: Coordinated;
  private readonly area: PublicArea;

  constructor(private readonly node: SpaceNode) {
    this.coordinated = new Coordinated(node, () => undefined);
    this.area = new PublicArea(node);
  }

  find(ask: Ask): Promise<Arrival> {
    return this.coordinated.find(ask, this.placeOf(ask.key));
  }

  serve(from: NodeId, message: Message): Message | Promise<Message> | undefined {
    return this.area.serve(from, message) ?? this.coordinated.serve(from, message);
  }

  onKept(entry: Entry): void {
    const place = this.area.takes(entry) ? this.placeOf(entry.key) : this.node.id;
    if (place !== this.node.id) void this.area.move(entry, place);
  }

  onMapChanged(): void {
    this.area.onMapChanged();
  }

  private placeOf(key: string): NodeId {
    return this.node.homeOf(key, [this.coordinated.coordinator]);
  }
}
