import type { Query } from '@covey/copies';
import { Head } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import type { Message, Transport } from '@covey/object-space';
import { InFlight } from '@covey/tables';

type Send = NonNullable<HttpRequest['sendInterim']>;
type Address = Query['earlyHintsTo'];
/** A 103 has a message of its own, because a release that knows only that one would send any status as 103. */
type Interim = Message & {
  readonly type: 'early-hints' | 'interim';
  readonly ticket: number;
  readonly status?: number;
  readonly fieldLines: string;
};

/** Other requests may be waiting for the same response, so a frozen node delays it no longer than this. */
const MAX_DELIVERY_MS = 250;

/** Brings a source's 1xx responses from the node that reads them to the one request that caused the read. */
export class InterimResponses {
  private readonly waiting = new InFlight<number, Send>();
  /** The last message that was sent for each request. Messages to one node arrive in order. */
  private readonly lastSent = new WeakMap<NonNullable<Address>, Promise<unknown>>();
  private lastTicket = 0;

  constructor(
    private readonly nodeId: string,
    private readonly transport: Transport,
  ) {}

  expect({ sendInterim }: HttpRequest): Address {
    if (!sendInterim) return undefined;
    this.waiting.set(++this.lastTicket, sendInterim);
    return { node: this.nodeId, ticket: this.lastTicket };
  }

  forget(address: Address): void {
    if (address) this.waiting.delete(address.ticket);
  }

  senderFor(address: Address): Send | undefined {
    if (!address) return undefined;
    const { node, ticket } = address;
    return (status, head) => {
      if (node === this.nodeId) return this.waiting.get(ticket)?.(status, head);
      const type = status === 103 ? 'early-hints' : 'interim';
      const interim: Interim = { type, ticket, status, fieldLines: head.text };
      const sending = this.transport.call(node, interim).catch(() => undefined);
      this.lastSent.set(address, sending);
    };
  }

  /**
   * The final response goes to the other node over another connection, and could overtake the interim
   * ones. This gives a promise to wait for first, if any have been sent there.
   */
  delivery(address: Address): Promise<unknown> | undefined {
    const sending = address && this.lastSent.get(address);
    if (!sending) return undefined;
    return new Promise((resolve) => {
      const deadline = setTimeout(resolve, MAX_DELIVERY_MS);
      void sending.then(resolve).then(() => clearTimeout(deadline));
    });
  }

  /** Undefined if the message is about something else. */
  serve(message: Message): Message | undefined {
    if (message.type !== 'early-hints' && message.type !== 'interim') return undefined;
    const { ticket, status = 103, fieldLines } = message as Interim;
    this.waiting.get(ticket)?.(status, new Head(fieldLines));
    return { type: 'done' };
  }
}
