import type { NodeId } from '@covey/tables';
import type { Entry } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import type { Scheme } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { CoordinatedScheme } from '../coordinated.ts';
import { PublicArea } from '../public-area.ts';

/** Hash-distributed caching: a small object's public copy lies where the home map says, so a miss asks there first. */
export class HashedScheme extends CoordinatedScheme implements Scheme {
  private readonly area: PublicArea;

  constructor(node: SpaceNode) {
    super(node);
    this.area = new PublicArea(node);
  }

  override serve(from: NodeId, message: Message): Message | Promise<Message> | undefined {
    return this.area.serve(from, message) ?? super.serve(from, message);
  }

  onKept(entry: Entry): void {
    const place = this.area.takes(entry) ? this.likelyHolderOf(entry.key) : this.node.id;
    if (place !== this.node.id) void this.area.move(entry, place);
  }

  onMapChanged(): void {
    this.area.onMapChanged();
  }

  protected override likelyHolderOf(key: string): NodeId {
    return this.node.homeOf(key, [this.coordinator]);
  }
}
