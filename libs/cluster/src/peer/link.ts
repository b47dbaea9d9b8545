import { PeerFailure, PeerGone, PeerSilence, type Message } from '@covey/object-space';
import { InFlight } from '@covey/tables';
import { Kind, type Frame } from './frames.ts';
import { Handshake, readHello, type Identity } from './handshake.ts';
import { IncomingStream } from './streams.ts';
import { messageOf, Wire, type WireEnd } from './wire.ts';

export const WATCH_EVERY_MS = 250;
/** Counted in checks, not in time, so that a pause of this process is not held against the peer. */
const MAX_SILENT_CHECKS = 10;
/** The last resort for a peer that lives but never answers; a source's own deadlines come first. */
const MAX_CALL_CHECKS = 600_000 / WATCH_EVERY_MS;
const MAX_CALLS = 32_768;

interface Call {
  readonly resolve: (answer: Message) => void;
  readonly reject: (error: Error) => void;
  readonly madeAtCheck: number;
  readonly stopWatching: (() => void) | undefined;
  /** Kept until the peer has proved itself. */
  unsent: Message | undefined;
}

/** One connection to a peer, carrying any number of calls at once. */
export class Link {
  state: 'greeting' | 'proving' | 'open' | 'closed' = 'greeting';
  private readonly wire: Wire;
  private readonly handshake: Handshake;
  private readonly calls = new InFlight<number, Call>();
  private readonly streams = new Map<number, IncomingStream>();
  private lastCallId = 0;
  private checks = 0;
  private silentChecks = 0;

  constructor(
    end: WireEnd,
    self: Identity,
    private readonly peer: string,
    private readonly onChange: (failure: Error | undefined) => void,
  ) {
    this.handshake = new Handshake(self, 'caller');
    this.wire = new Wire(end, {
      onFrame: (frame) => (this.state === 'open' ? this.onFrame(frame) : this.onHello(frame)),
      onClose: (cause) => this.onClose(cause),
    });
  }

  get busy(): boolean {
    return this.state !== 'open' || this.calls.size + this.streams.size > 0;
  }

  call(message: Message): Promise<Message> {
    return new Promise((resolve, reject) => {
      if (this.calls.size >= MAX_CALLS)
        throw new PeerFailure(`${this.peer} has too many calls waiting`);
      const callId = (this.lastCallId = (this.lastCallId + 1) & 0x3fffffff);
      const open = this.state === 'open';
      this.calls.set(callId, {
        resolve,
        reject,
        madeAtCheck: this.checks,
        stopWatching: message.whenGone?.(() => {
          if (this.state === 'open') this.wire.send(Kind.gone, callId);
        }),
        unsent: open ? undefined : message,
      });
      if (open) this.wire.sendMessage(Kind.call, callId, message);
    });
  }

  /** A call may wait long on a slow source, so it is the peer's silence that is timed. */
  watch(): void {
    this.checks++;
    this.silentChecks = this.wire.heard || !this.busy ? 0 : this.silentChecks + 1;
    this.wire.heard = false;
    if (this.silentChecks >= MAX_SILENT_CHECKS) {
      return this.close(new PeerSilence(`no answer for ${MAX_SILENT_CHECKS * WATCH_EVERY_MS} ms`));
    }
    if (this.silentChecks > 0 && this.state === 'open') this.wire.send(Kind.ping, 0);
    for (const [callId, call] of this.calls) {
      if (this.checks - call.madeAtCheck < MAX_CALL_CHECKS) break;
      this.take(callId)!.reject(new PeerFailure(`${this.peer} left a call unanswered`));
    }
  }

  close(cause: Error): void {
    this.wire.close(cause);
  }

  private onHello(frame: Frame): void {
    const hello = readHello(frame);
    if (hello.id !== this.peer) throw new PeerGone(`its address is answered by ${hello.id}`);
    if (this.state === 'greeting') {
      this.state = 'proving';
      return this.wire.send(Kind.hello, 0, this.handshake.hello(hello));
    }
    this.handshake.verify(hello);
    this.wire.trust();
    this.state = 'open';
    for (const [callId, call] of this.calls) {
      this.wire.sendMessage(Kind.call, callId, call.unsent!);
      call.unsent = undefined;
    }
    this.onChange(undefined);
  }

  private onFrame(frame: Frame): void {
    const { callId } = frame;
    switch (frame.kind & ~Kind.withBody) {
      case Kind.reply:
        return this.answer(callId, messageOf(frame));
      case Kind.open: {
        const body = new IncomingStream(this.wire, callId, () => this.streams.delete(callId));
        this.streams.set(callId, body);
        if (!this.calls.has(callId)) return body.cancel();
        return this.answer(callId, { ...messageOf(frame), body });
      }
      case Kind.chunk:
        return this.streams.get(callId)?.push(frame.bytes);
      case Kind.end:
        return this.streams.get(callId)?.finish(JSON.parse(frame.text) as string[]);
      case Kind.abort:
        return this.streams.get(callId)?.end(new Error(frame.text));
    }
  }

  private answer(callId: number, message: Message): void {
    this.take(callId)?.resolve(message);
  }

  private take(callId: number): Call | undefined {
    const call = this.calls.get(callId);
    this.calls.delete(callId);
    call?.stopWatching?.();
    return call;
  }

  private onClose(cause: Error): void {
    const inUse = this.busy;
    this.state = 'closed';
    const failure = failureOf(this.peer, cause);
    for (const [callId] of this.calls) this.take(callId)!.reject(failure);
    for (const stream of this.streams.values()) stream.end(failure);
    if (inUse) this.onChange(cause);
  }
}

export function failureOf(peer: string, cause: NodeJS.ErrnoException): PeerFailure {
  const message = `peer ${peer}: ${cause.message}`;
  if (cause instanceof PeerSilence) return new PeerSilence(message);
  const isGone = cause instanceof PeerGone || cause.code === 'ECONNREFUSED';
  return isGone ? new PeerGone(message) : new PeerFailure(message);
}
