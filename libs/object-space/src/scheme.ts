import type { NodeId } from '@covey/tables';
import type { Arrival, Ask } from './arrival.ts';
import type { Entry, Placement } from './entry.ts';
import type { Message } from './environment.ts';
import type { DropReason } from './hot-object-cache.ts';
import type { Content } from './loader.ts';
import type { Sliced } from './sweep.ts';

/** A row of the GOT, as an operator sees it. */
export interface Tracked {
  readonly key: string;
  readonly holders: readonly NodeId[];
  readonly globalCount: number;
}

/** Asks peers for a copy. Gives it with the terms on which to keep it, or undefined if this node is to load it. */
export type Search = () => Promise<Arrival | undefined>;

/** Tells `load` whom to ask and who keeps a copy. With none of these members, each node loads and keeps its own. */
export interface Scheme {
  /** The node that reads the source for the key, leaving out those that have failed. By default, this one. */
  homeOf?(key: string, failed: readonly NodeId[]): NodeId;
  /** How to ask the home or other peers. Undefined if there is nobody to ask. */
  planSearch?(ask: Ask, home: NodeId, failed: readonly NodeId[]): Search | undefined;
  /** The terms on which this node keeps what it has loaded. By default, it keeps a master copy. */
  placeLoaded?(key: string, content: Content, requests?: number): Placement | undefined;
  /** For a scheme in which the requester keeps the copy instead: the terms when that is this node. */
  placeOwnRequest?(loaded: Arrival): Placement;
  /** A request has been answered by a load that another had begun. */
  onLoadShared?(key: string, content: Content): void;
  /** Other nodes pass each miss on to the home, which collapses and counts them. */
  readonly keepsOnlyAtHome?: boolean;
  /** Copies lie where the map says, so after it has changed a home asks the nodes that were the home before. */
  readonly asksFormerHomes?: boolean;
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
