import type { Body } from '@covey/bytes';
import type { Favour, PolicyName } from '@covey/replacement';
import type { NodeId } from '@covey/tables';

/** Calls back if the client that a request is made for leaves. Gives a way to stop listening. */
export type WhenGone = (listener: () => void) => () => void;

/** Plain JSON, but for the body and `whenGone`. */
export interface Message {
  readonly type: string;
  readonly body?: Body | undefined;
  /** The transport carries this by other means, so the peer's side of the call has it too. */
  whenGone?: WhenGone | undefined;
}

export interface Transport {
  /** Gives the peer's answer. Rejects with `PeerFailure` once the peer is found dead or frozen. */
  call(peer: NodeId, message: Message): Promise<Message>;
}

export class PeerFailure extends Error {}

/** The peer has stopped answering, though its connection is open. */
export class PeerSilence extends PeerFailure {}

/** The peer's process has ended: its port refuses connections, or another member answers there. */
export class PeerGone extends PeerFailure {}

/** What a disk had for a request. `stale` is a copy that cannot answer it as it is. */
export type DiskResult = 'hit' | 'stale' | 'miss';

/** Is told that a request begins to wait for the disk. To be told of the end, it gives a function. */
export type DiskReadWatcher = (query: unknown) => ((result: DiskResult) => void) | undefined;

/** The world outside an object space: real in a node, made up in the simulator and in tests. */
export interface Environment {
  readonly transport: Transport;
  /** Set where messages can be lost and nodes restart: how often homes check their GOT with the holders. */
  readonly auditEveryMs?: number;
  readonly watchDiskRead?: DiskReadWatcher | undefined;
  /** Never goes back. */
  nowMs(): number;
  /** From 0 up to, but not including, 1. */
  random(): number;
  overloaded(): boolean;
}

/** What may change while a node runs. */
export interface Tuning {
  readonly policy: PolicyName;
  readonly favour: Favour;
  readonly reportIntervalMs: number;
  readonly burstThreshold: number;
  readonly agingPeriodMs: number;
  readonly nChance: number;
}
