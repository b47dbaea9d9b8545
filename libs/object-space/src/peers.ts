import { discard, isStream } from '@covey/bytes';
import type { NodeId } from '@covey/tables';
import type { Arrival, Ask } from './arrival.ts';
import type { Entry, Placement } from './entry.ts';
import { PeerFailure, type Message } from './environment.ts';
import { LoadError, type Content, type Copy } from './loader.ts';
import type { LocalNode } from './local-node.ts';
import {
  identityOf,
  type AskMessage,
  type CopyReply,
  type FailedReply,
  type Parcel,
} from './messages.ts';

const NONE: readonly never[] = [];

/** How a node trades copies with the others. Each copy says how far its sender has read the purge log. */
export class Peers {
  constructor(private readonly node: LocalNode) {}

  get ids(): NodeId[] {
    return this.node.map.nodeIds.filter((id) => id !== this.node.id);
  }

  /** Asks a peer for a copy. Gives the copy, or whatever else the peer answered. */
  async request<Other extends Message>(
    peer: NodeId,
    type: string,
    ask: Ask,
  ): Promise<Arrival | Other> {
    const { node } = this;
    const copies = node.copiesOf(ask.key);
    const held: readonly string[] =
      copies.length > 0 ? copies.map((copy) => identityOf(copy.content)) : NONE;
    const message: AskMessage<string> & Message = { type, ask, held, whenGone: ask.whenGone };
    const askedAtMs = node.nowMs();
    const answer = await node.environment.transport.call(peer, message);
    if (answer.type === 'failed')
      throw new LoadError((answer as FailedReply).message, (answer as FailedReply).code);
    if (answer.type !== 'copy') return answer as Other;
    const reply = answer as CopyReply;
    const content = this.received(reply.content);
    if (reply.origin === 'peer' && !reply.fromDisk)
      node.costs.note('peer', node.nowMs() - askedAtMs);
    const body = reply.body ?? copies[held.indexOf(identityOf(content))]!.body;
    const step =
      reply.origin === 'unshared'
        ? node.purges.step
        : this.trustedStep(ask.key, content, reply.position);
    if (step === undefined) {
      discard(body);
      throw new PeerFailure(`${peer} has not applied a purge`);
    }
    const nowMs = node.nowMs();
    const { ageMs, expiredMs, origin, collapsed, stored, placement } = reply;
    const ahead = step === 'ahead';
    return {
      content,
      loadedAtMs: nowMs - ageMs,
      expiredAtMs: expiredMs === undefined ? undefined : nowMs - expiredMs,
      purgeStep: ahead ? node.purges.step : step,
      body,
      provenance: reply.fromDisk && origin === 'peer' ? 'disk' : origin,
      collapsed,
      stored,
      placement,
      // What the purges still to come will make of the copy is unknown, so it serves this request alone.
      invalidatedInFlight: reply.defeated || ahead,
      fromDisk: reply.fromDisk ?? false,
    };
  }

  /** Like `request`, from a peer that has no reason to answer with anything but a copy. */
  async requestCopy(peer: NodeId, type: string, ask: Ask): Promise<Arrival> {
    const answer = await this.request(peer, type, ask);
    if ('type' in answer) throw new PeerFailure(`${peer} answered ${type} with ${answer.type}`);
    return answer;
  }

  /** A peer's copy, if it is up and holds one that fits. */
  async peek(
    peer: NodeId,
    ask: Ask,
    type: 'peek' | 'peek-disk' = 'peek',
  ): Promise<Arrival | undefined> {
    const answer = await this.request(peer, type, ask).catch(unlessPeerFailure);
    return answer &&
      'content' in answer &&
      !this.node.predatesInvalidation(ask.key, answer.loadedAtMs)
      ? answer
      : undefined;
  }

  async peekInTurn(peers: readonly NodeId[], ask: Ask): Promise<Arrival | undefined> {
    for (const peer of peers) {
      const copy = await this.peek(peer, ask);
      if (copy) return copy;
    }
    return undefined;
  }

  /** The answer to a peer's `request`. */
  reply({ ask, held }: AskMessage<string>, arrival: Arrival, placement?: Placement): CopyReply {
    const { node } = this;
    const { content, body, provenance, collapsed, stored, expiredAtMs } = arrival;
    const same =
      held.length > 0 &&
      !isStream(body) &&
      provenance !== 'unshared' &&
      held.includes(identityOf(content));
    const nowMs = node.nowMs();
    return {
      type: 'copy',
      content: this.sent(content),
      ageMs: Math.floor(nowMs - arrival.loadedAtMs),
      expiredMs: expiredAtMs === undefined ? undefined : Math.ceil(nowMs - expiredAtMs),
      position: node.purges.position,
      body: same ? undefined : body,
      origin: provenance === 'local' || provenance === 'disk' ? 'peer' : provenance,
      fromDisk: provenance === 'disk' || arrival.fromDisk || undefined,
      collapsed,
      stored,
      defeated: arrival.invalidatedInFlight || node.isPurged(ask.key, arrival),
      placement,
    };
  }

  /** A copy to send unasked; undefined if it has been purged. */
  pack(entry: Entry): Parcel | undefined {
    const { node } = this;
    const { key, content, body, role } = entry;
    if (entry.expiredAtMs !== undefined || node.isInDoubt(entry) || node.isPurged(key, entry))
      return undefined;
    const ageMs = Math.ceil(node.nowMs() - entry.loadedAtMs);
    return {
      key,
      content: this.sent(content),
      ageMs,
      position: node.purges.position,
      body,
      role,
      globalCount: entry.count,
    };
  }

  /** The copy in a parcel, unless it is out of date or this node has one. */
  unpack(parcel: Parcel): Copy | undefined {
    const { key, body } = parcel;
    const content = this.received(parcel.content);
    const purgeStep = this.trustedStep(key, content, parcel.position);
    const loadedAtMs = this.node.nowMs() - parcel.ageMs;
    if (typeof purgeStep !== 'number' || this.node.predatesInvalidation(key, loadedAtMs))
      return undefined;
    const held = this.node.copiesOf(key).some((copy) => copy.content.variant === content.variant);
    return held ? undefined : { content, loadedAtMs, expiredAtMs: undefined, purgeStep, body };
  }

  /** Sends a message whose loss does no harm. Gives the answer, or undefined if the peer failed. */
  tell<Sent extends Message>(peer: NodeId, message: Sent): Promise<Message | undefined> {
    return this.node.environment.transport.call(peer, message).catch(() => undefined);
  }

  private sent(content: Content): Content {
    return this.node.loader.codec?.toPeer?.(content) ?? content;
  }

  private received(content: Content): Content {
    return this.node.loader.codec?.fromPeer?.(content) ?? content;
  }

  private trustedStep(
    key: string,
    content: Content,
    position: string,
  ): number | 'ahead' | undefined {
    const { purges } = this.node;
    const step = purges.stepOf(position);
    if (step === 'unknown') return undefined;
    return step !== 'ahead' && this.node.isPurged(key, { content, purgeStep: step })
      ? undefined
      : step;
  }
}

export function unlessPeerFailure(error: unknown): undefined {
  if (error instanceof PeerFailure) return undefined;
  throw error;
}
