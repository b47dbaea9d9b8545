import { Code, ConnectionError } from './frames.ts';

const MAX_CREDIT = 2000;
const CREDIT_PER_SECOND = 100;
const CREDIT_PER_RESPONSE = 4;
const MAX_AWAITED_UPDATES = 100_000;
/** A client may open its stream's window and the connection's for every KiB that it reads. */
const BYTES_PER_UPDATE = 512;

/** What each thing costs that makes work and brings no response nearer. */
export const Cost = { frame: 1, reset: 2, largeHead: 20 } as const;

/**
 * Bounds every flood in one way. Whatever serves no request costs credit, which comes back with time and with real
 * traffic. A connection that has none left is ended.
 */
export class Allowance {
  private credit = MAX_CREDIT;
  private awaitedUpdates = 0;

  /** Throws a `ConnectionError` if the credit is used up. */
  spend(cost: number): void {
    this.credit -= cost;
    if (this.credit < 0)
      throw new ConnectionError(Code.enhanceYourCalm, 'too many frames have served no request');
  }

  onWindowUpdate(): void {
    if (this.awaitedUpdates > 0) this.awaitedUpdates--;
    else this.spend(Cost.frame);
  }

  onDataSent(sizeBytes: number): void {
    const updates = 2 + Math.floor(sizeBytes / BYTES_PER_UPDATE);
    this.awaitedUpdates = Math.min(MAX_AWAITED_UPDATES, this.awaitedUpdates + updates);
    this.onData(sizeBytes);
  }

  /** Some clients measure the round trip with a PING for as long as data flows. */
  onData(sizeBytes: number): void {
    if (sizeBytes >= BYTES_PER_UPDATE) this.earn(1);
  }

  onResponse(): void {
    this.earn(CREDIT_PER_RESPONSE);
  }

  onTime(elapsedMs: number): void {
    this.earn((CREDIT_PER_SECOND * elapsedMs) / 1000);
  }

  private earn(credit: number): void {
    this.credit = Math.min(MAX_CREDIT, this.credit + credit);
  }
}
