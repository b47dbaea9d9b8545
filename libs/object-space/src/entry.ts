import type { Queued, Resident } from '@covey/replacement';
import {
  agedCount,
  TableRecord,
  type NodeId,
  type NodeNumbers,
  type RecordPlace,
} from '@covey/tables';
import type { Content, ContentCodec, Copy } from './loader.ts';

export type Role = Resident['role'];

/** On what terms a node keeps a copy. */
export interface Placement {
  readonly role: Role;
  /** The node that tracks the copy and is told its counts. */
  readonly home: NodeId;
  /** The AGAC. Left out, the node goes by the requests it has seen itself. */
  readonly globalCount?: number;
  /** It goes in the part of the memory that is held for the whole cluster. */
  readonly isPublic?: boolean;
  /** When it was last used, if that was on another node. */
  readonly usedAtMs?: number;
}

/** Where each of a copy's numbers lies among its record's fields. */
const [PRIORITY, USED_AT, FLOOR, LOADED_AT, EXPIRED_AT, SIZE] = [0, 8, 16, 24, 32, 40];
const [GLOBAL_COUNT, LOCAL_COUNT, OWN_COUNT, PERIOD, PURGE_STEP, FLAGS] = [48, 52, 56, 60, 64, 68];
export const ENTRY_FIELD_BYTES = 72;
/** The flags' lowest bit, and how many values each takes. */
const [REPLICA, PUBLIC, REPORT, HOME] = [
  { shift: 0, mask: 1 },
  { shift: 1, mask: 1 },
  { shift: 2, mask: 3 },
  { shift: 4, mask: 2 ** 27 - 1 },
];
type Flag = typeof REPLICA;
const REPORTS = ['none', 'due', 'burst'] as const;

export interface EntryOwner {
  readonly codec: ContentCodec;
  readonly nodes: NodeNumbers;
  readonly ownNumber: number;
}

/** A view of a copy in the hot-object cache, and of its row of the LOT. */
export class Entry<Meta = unknown> extends TableRecord implements Copy<Meta>, Queued {
  private decoded: Content<Meta> | undefined = undefined;

  /** `knownBody` is given for a body that is too large to lie in the record. */
  constructor(
    place: RecordPlace,
    private readonly table: EntryOwner,
    private knownBody: Uint8Array | undefined,
  ) {
    super(place);
  }

  /** Fills in the fields of a record that has just been added. */
  initialise(copy: Copy, newcomer: Resident, home: NodeId, isPublic: boolean): void {
    this.setDouble(SIZE, newcomer.sizeBytes);
    this.setDouble(LOADED_AT, copy.loadedAtMs);
    this.setDouble(EXPIRED_AT, copy.expiredAtMs ?? Infinity);
    this.setInt(PURGE_STEP, copy.purgeStep);
    this.setInt(PERIOD, newcomer.period);
    this.setFloat(OWN_COUNT, newcomer.ownCount);
    this.setFloat(GLOBAL_COUNT, newcomer.globalCount);
    this.setInt(
      FLAGS,
      (Number(newcomer.role === 'replica') << REPLICA.shift) |
        (Number(isPublic) << PUBLIC.shift) |
        (this.table.nodes.numberOf(home) << HOME.shift),
    );
  }

  get content(): Content<Meta> {
    return (this.decoded ??= this.table.codec.decode(this.text) as Content<Meta>);
  }

  /** Has no effect unless the new content takes the same room. */
  amendContent(content: Content<Meta>): void {
    if (this.overwriteText(this.table.codec.encode(content))) this.decoded = content;
  }

  get body(): Uint8Array {
    return (this.knownBody ??= this.bytes);
  }

  /** What it is charged. */
  get sizeBytes(): number {
    return this.double(SIZE);
  }

  get loadedAtMs(): number {
    return this.double(LOADED_AT);
  }

  get expiredAtMs(): number | undefined {
    const atMs = this.double(EXPIRED_AT);
    return atMs === Infinity ? undefined : atMs;
  }

  set expiredAtMs(atMs: number | undefined) {
    this.setDouble(EXPIRED_AT, atMs ?? Infinity);
  }

  get purgeStep(): number {
    return this.int(PURGE_STEP);
  }

  set purgeStep(step: number) {
    this.setInt(PURGE_STEP, step);
  }

  get priority(): number {
    return this.double(PRIORITY);
  }

  set priority(priority: number) {
    this.setDouble(PRIORITY, priority);
  }

  get usedAt(): number {
    return this.double(USED_AT);
  }

  set usedAt(usedAt: number) {
    this.setDouble(USED_AT, usedAt);
  }

  get floor(): number {
    return this.double(FLOOR);
  }

  set floor(floor: number) {
    this.setDouble(FLOOR, floor);
  }

  /** The AGAC, as last heard from the home. */
  get globalCount(): number {
    return this.float(GLOBAL_COUNT);
  }

  set globalCount(count: number) {
    this.setFloat(GLOBAL_COUNT, count);
  }

  /** The LAC: this node's requests that the home has not been told of. */
  get localCount(): number {
    return this.float(LOCAL_COUNT);
  }

  set localCount(count: number) {
    this.setFloat(LOCAL_COUNT, count);
  }

  /** All of this node's own requests, reported or not. */
  get ownCount(): number {
    return this.float(OWN_COUNT);
  }

  set ownCount(count: number) {
    this.setFloat(OWN_COUNT, count);
  }

  /** The best guess at how often the whole cluster was asked. */
  get count(): number {
    return this.globalCount + this.localCount;
  }

  /** The aging period that the counts are as of. */
  get period(): number {
    return this.int(PERIOD);
  }

  /** Counts are halved when next used, so that aging walks no table. */
  ageTo(period: number): void {
    const takenIn = this.period;
    if (period === takenIn) return;
    for (const field of [GLOBAL_COUNT, LOCAL_COUNT, OWN_COUNT])
      this.setFloat(field, agedCount(this.float(field), takenIn, period));
    this.setInt(PERIOD, period);
  }

  get role(): Role {
    return this.flag(REPLICA) ? 'replica' : 'master';
  }

  set role(role: Role) {
    this.setFlag(REPLICA, Number(role === 'replica'));
  }

  get isPublic(): boolean {
    return this.flag(PUBLIC) === 1;
  }

  get home(): NodeId {
    return this.table.nodes.idOf(this.flag(HOME));
  }

  set home(home: NodeId) {
    this.setFlag(HOME, this.table.nodes.numberOf(home));
  }

  get isAtHome(): boolean {
    return this.flag(HOME) === this.table.ownNumber;
  }

  /** Where the copy stands in this interval's report to its home. */
  get report(): (typeof REPORTS)[number] {
    return REPORTS[this.flag(REPORT)]!;
  }

  set report(report: (typeof REPORTS)[number]) {
    this.setFlag(REPORT, REPORTS.indexOf(report));
  }

  private flag({ shift, mask }: Flag): number {
    return (this.int(FLAGS) >> shift) & mask;
  }

  private setFlag({ shift, mask }: Flag, value: number): void {
    this.setInt(FLAGS, (this.int(FLAGS) & ~(mask << shift)) | (value << shift));
  }
}
