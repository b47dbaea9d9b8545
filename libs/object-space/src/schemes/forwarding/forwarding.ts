import { GlobalObjectTable, type NodeId } from '@covey/tables';
import type { Entry } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import { DONE } from '../../messages.ts';
import type { Scheme } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { CoordinatedScheme } from '../coordinated.ts';

/** The load that the coordinator knows of is the referrals it has made in about this long. */
const LOAD_MEMORY_MS = 1000;

interface Change {
  readonly type: 'forwarding-change';
  readonly key: string;
  readonly held: boolean;
}

/** Simple forwarding: a coordinator with a cache of its own lists who holds what, and names the least loaded holder. */
export class ForwardingScheme extends CoordinatedScheme implements Scheme {
  private table: GlobalObjectTable;
  private readonly referrals = new Map<NodeId, number>();
  private clearedAtMs = 0;

  constructor(node: SpaceNode) {
    super(node);
    this.table = new GlobalObjectTable(node.cache.schemeTableLimitBytes, node.seed);
  }

  override serve(from: NodeId, message: Message): Message | Promise<Message> | undefined {
    if (message.type !== 'forwarding-change') return super.serve(from, message);
    const { key, held } = message as Change;
    const record = this.table.get(key);
    if (held) this.table.addHolder(key, from);
    else if (record) this.table.removeHolder(record, from);
    this.node.cache.chargeSchemeTables(this.table.sizeBytes);
    return DONE;
  }

  onKept(entry: Entry): void {
    entry.home = this.coordinator;
    this.report(entry, true);
  }

  onDropped(entry: Entry): void {
    if (!this.node.known(entry.key)) this.report(entry, false);
  }

  /** A new coordinator learns who holds what from the holders. */
  onVisit(entry: Entry): void {
    if (entry.home !== this.coordinator) this.onKept(entry);
  }

  onMapChanged(): void {
    if (this.coordinator === this.node.id) return;
    this.table = new GlobalObjectTable(this.node.cache.schemeTableLimitBytes, this.node.seed);
    this.node.cache.chargeSchemeTables(0);
  }

  onTick(nowMs: number): void {
    if (nowMs - this.clearedAtMs < LOAD_MEMORY_MS) return;
    this.clearedAtMs = nowMs;
    this.referrals.clear();
  }

  private report({ key, home }: Entry, held: boolean): void {
    if (home !== this.node.id)
      void this.node.peers.tell<Change>(home, { type: 'forwarding-change', key, held });
  }

  /** The holder with the fewest recent referrals. */
  protected override holderOf(key: string, requester: NodeId): NodeId | undefined {
    const loadOf = (holder: NodeId): number => this.referrals.get(holder) ?? 0;
    const holders = this.table
      .get(key)
      ?.holders.filter((holder) => holder !== requester && this.node.map.nodeIds.includes(holder));
    if (!holders?.length) return undefined;
    const idlest = holders.reduce((a, b) => (loadOf(b) < loadOf(a) ? b : a));
    this.referrals.set(idlest, loadOf(idlest) + 1);
    return idlest;
  }
}
