import { discard, isStream, type Body, type ByteStream } from '@covey/bytes';
import type { Page } from './page.ts';
import type { Include, Scanner } from './scanner.ts';

interface Slot {
  readonly include: Include;
  /** Set once the fragment has been requested. It never rejects. */
  arriving?: Promise<void>;
  body?: Body;
  failure?: { readonly error: unknown };
}

/**
 * A template with its fragments put in. It reads and fetches ahead as far as the page's limits allow. The part that the
 * client needs next is exempt from those limits, so nested templates cannot deadlock.
 */
export class Assembly implements ByteStream {
  private queue: (Uint8Array | Slot)[] = [];
  private unasked: Slot[] = [];
  private scanning: Promise<void> | undefined;
  private isScanned = false;
  private failure: Slot['failure'];

  constructor(
    private readonly template: ByteStream,
    private readonly scanner: Scanner,
    private readonly page: Page,
    private readonly fetch: (include: Include) => Promise<Body>,
  ) {}

  async read(): Promise<Uint8Array | undefined> {
    try {
      return await this.next();
    } catch (error) {
      this.fail(error);
      throw error;
    }
  }

  cancel(): void {
    this.fail(new Error('the page was given up'));
  }

  private async next(): Promise<Uint8Array | undefined> {
    for (;;) {
      if (this.failure) throw this.failure.error;
      this.lookAhead();
      const first = this.queue[0];
      if (!first) {
        if (this.isScanned) return undefined;
        await this.scanning;
      } else if (first instanceof Uint8Array) {
        this.dropFirst();
        return first;
      } else if (first.failure) throw first.failure.error;
      else if (!first.body) await first.arriving;
      else if (isStream(first.body)) {
        const chunk = await first.body.read();
        if (chunk) return chunk;
        this.dropFirst();
      } else {
        this.dropFirst();
        if (first.body.length > 0) return first.body;
      }
    }
  }

  private lookAhead(): void {
    const { page, queue, unasked } = this;
    if (this.failure) return;
    while (unasked[0] && (unasked[0] === queue[0] || page.mayFetchAhead))
      this.ask(unasked.shift()!);
    // Queued includes take memory too, so reading stops while some of them are waiting to be fetched.
    const hasRoom = page.mayReadAhead && unasked.length === 0;
    if (!this.isScanned && (queue.length === 0 || hasRoom)) this.scanning ??= this.scanMore();
  }

  private async scanMore(): Promise<void> {
    try {
      const chunk = await this.template.read();
      if (this.failure) return;
      for (const part of this.scanner.scan(chunk)) {
        const entry = part instanceof Uint8Array ? part : { include: part };
        this.queue.push(entry);
        if (entry instanceof Uint8Array) this.page.hold('template', entry.length);
        else this.unasked.push(entry);
      }
      this.isScanned = !chunk;
      this.scanning = undefined;
      this.lookAhead();
    } catch (error) {
      this.fail(error);
    }
  }

  private ask(slot: Slot): void {
    const { page } = this;
    page.openFragments++;
    slot.arriving = this.fetch(slot.include).then(
      (body) => {
        slot.body = body;
        if (!isStream(body)) {
          page.openFragments--;
          page.hold('fragment', body.length);
        }
        if (this.failure) this.free(slot);
        else this.lookAhead();
      },
      (error: unknown) => {
        page.openFragments--;
        slot.failure = { error };
      },
    );
  }

  private dropFirst(): void {
    const first = this.queue.shift();
    if (first) this.free(first);
  }

  private free(entry: Uint8Array | Slot): void {
    if (entry instanceof Uint8Array) return this.page.release('template', entry.length);
    const { body } = entry;
    if (!body) return;
    discard(body);
    if (isStream(body)) this.page.openFragments--;
    else this.page.release('fragment', body.length);
  }

  private fail(error: unknown): void {
    if (this.failure) return;
    this.failure = { error };
    this.template.cancel();
    for (const entry of this.queue) this.free(entry);
    this.queue = [];
    this.unasked = [];
  }
}
