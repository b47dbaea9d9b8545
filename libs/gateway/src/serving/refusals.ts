import type { NotStored } from '@covey/http-cache';

const MAX_KEYS = 8192;
const REMEMBERED_MS = 600_000;

/** The keys whose last response was not stored, and why. */
export class Refusals {
  private readonly byKey = new Map<string, { reason: NotStored; atMs: number }>();

  /** No reason means that the response was stored. */
  note(key: string, reason: NotStored | undefined, atMs: number): void {
    this.byKey.delete(key);
    if (reason === undefined) return;
    if (this.byKey.size >= MAX_KEYS) this.byKey.delete(this.byKey.keys().next().value!);
    this.byKey.set(key, { reason, atMs });
  }

  reasonFor(key: string, nowMs: number): NotStored | undefined {
    const refusal = this.byKey.get(key);
    return refusal && nowMs - refusal.atMs < REMEMBERED_MS ? refusal.reason : undefined;
  }
}
