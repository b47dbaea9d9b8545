import { isServerFailure, parseHttpDate, type Head } from '@covey/http-cache';
import { RecentKeys } from '@covey/tables';

const MAX_PAUSE_MS = 60_000;
const MAX_KEYS = 4096;

interface Pause {
  readonly status: number;
  readonly sinceMs: number;
  readonly untilMs: number;
}

/**
 * The pauses that a source has asked for by Retry-After (RFC 9110, 10.2.3, and RFC 6585, 4). A refusal may be meant for one URL
 * or one client only. So it holds back other URLs just until the source gives any good answer.
 */
export class BackOff {
  private readonly byKey = new RecentKeys<Pause>(MAX_KEYS, MAX_PAUSE_MS);
  private forAll: Pause | undefined;

  onRevalidation(key: string, status: number, head: Head, nowMs: number): void {
    const value = status === 429 || status === 503 ? head.get('retry-after') : undefined;
    if (value === undefined) return;
    const forMs = /^\d+$/.test(value)
      ? 1000 * Number(value)
      : (parseHttpDate(value) ?? 0) - Date.now();
    this.forAll = { status, sinceMs: nowMs, untilMs: nowMs + Math.min(forMs, MAX_PAUSE_MS) };
    this.byKey.note(key, nowMs, this.forAll);
  }

  onAnswer(status: number): void {
    if (!isServerFailure(status)) this.forAll = undefined;
  }

  /** The status of the refusal that holds a revalidation back, if one does. None holds for a copy that was purged after it. */
  statusFor(key: string, purgedAtMs: number | undefined, nowMs: number): number | undefined {
    const holds = (pause: Pause | undefined) =>
      pause !== undefined && nowMs < pause.untilMs && (purgedAtMs ?? -Infinity) < pause.sinceMs;
    return [this.byKey.recall(key, nowMs), this.forAll].find(holds)?.status;
  }
}
