import type { NodeId } from '@covey/tables';
import type { Arrival, Ask } from './arrival.ts';
import type { Entry } from './entry.ts';
import type { Message } from './environment.ts';
import type { DropReason } from './hot-object-cache.ts';
import type { Sliced } from './sweep.ts';

/** A row of the GOT, as an operator sees it. */
export interface Tracked {
  readonly key: string;
  readonly holders: readonly NodeId[];
  readonly globalCount: number;
}

/** How a node finds a copy that it does not hold, and who keeps one. */
export interface Scheme {
  find(ask: Ask): Promise<Arrival>;
  /** Drops the keys' copies wherever they are, and keeps nothing that their loads under way bring. Without it, every node is told. */
  invalidate?(keys: readonly string[]): Promise<void>;
  /** Answers a message of the scheme's own; undefined if it is not one. */
  serve?(from: NodeId, message: Message): Message | Promise<Message> | undefined;
  /** One of this node's own clients was served from the copy. */
  onHit?(entry: Entry): void;
  onKept?(entry: Entry): void;
  onDropped?(entry: Entry, reason: DropReason): void;
  /** The policy would not have a copy that `home` let this node keep. */
  onRefused?(key: string, home: NodeId): void;
  /** The other nodes that this one knows to hold the key. */
  holdersOf?(key: string): readonly NodeId[];
  /** The objects whose copies this node keeps track of for the cluster. */
  tracked?(): Sliced<Tracked>;
  /** Called for every copy in turn, in the background: at once after the map changes, else now and then. */
  onVisit?(entry: Entry): void;
  onMapChanged?(): void;
  onFrontLeft?(): void;
  onTick?(nowMs: number): void;
}
