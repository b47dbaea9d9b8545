import { MAX_EXAMPLES, mergePassReasons, type PassReasonRow } from '@covey/cluster';
import { ownText } from '@covey/http-cache';
import { pathOf, type Answered, type Context } from '@covey/pipeline';
import { cookieNamesFor, MAX_COOKIE_NAMES, reasonOf } from './reason-of.ts';

const PERIOD_MS = 300_000;
const MAX_TALLIES = 128;
const MAX_TEXT_LENGTH = 80;

interface Tally extends Omit<PassReasonRow, 'cookies' | 'examples'> {
  readonly examples: Set<string>;
  readonly cookies: Map<string, number>;
}

/**
 * Counts the reasons why requests were not cached, in this period and the last. Clients choose the names that are counted,
 * so every table has a limit.
 */
export class PassReasonCounter {
  private current = new Map<string, Tally>();
  private previous = new Map<string, Tally>();
  private period = 0;

  count(context: Context, state: Answered): void {
    const { request, parts } = context;
    const reason = reasonOf(context, state);
    if (!reason) return;
    const { site } = state.route!;
    this.turnTo(parts.cache.nowMs());
    const key = `${site.name} ${reason.why} ${reason.advice?.length}`;
    let tally = this.current.get(key);
    if (!tally) {
      if (this.current.size === MAX_TALLIES) return;
      const example = shortened(pathOf(request.target));
      const { why, advice } = reason;
      tally = {
        site: site.name,
        reason: reason.code,
        why: ownText(why),
        advice,
        example,
        examples: new Set(),
        requests: 0,
        cookies: new Map(),
      };
      this.current.set(ownText(key), tally);
    }
    tally.requests++;
    // A reason with few URLs would otherwise cost each of its requests a copy of the path.
    const path = tally.examples.size < MAX_EXAMPLES && pathOf(request.target);
    if (path && !tally.examples.has(path)) tally.examples.add(shortened(path));
    countNames(tally.cookies, cookieNamesFor(context, state, reason));
  }

  report(nowMs: number): { type: 'pass-reasons'; rows: PassReasonRow[] } {
    this.turnTo(nowMs);
    const rows = [...this.previous.values(), ...this.current.values()].map((tally) => ({
      ...tally,
      examples: [...tally.examples],
      cookies: [...tally.cookies].map(([name, requests]) => ({ name, requests })),
    }));
    return { type: 'pass-reasons', rows: mergePassReasons(rows) };
  }

  private turnTo(nowMs: number): void {
    const period = Math.floor(nowMs / PERIOD_MS);
    if (period === this.period) return;
    this.previous = period === this.period + 1 ? this.current : new Map<string, Tally>();
    this.current = new Map();
    this.period = period;
  }
}

/** When the table is full, the rarest name makes room, so that a common one always gets in. */
function countNames(counts: Map<string, number>, names: readonly string[]): void {
  for (const name of names) {
    const count = counts.get(name);
    if (count !== undefined) counts.set(name, count + 1);
    else {
      if (counts.size === MAX_COOKIE_NAMES) counts.delete(rarestIn(counts));
      const kept = shortened(name);
      counts.set(kept, (counts.get(kept) ?? 0) + 1);
    }
  }
}

function rarestIn(counts: ReadonlyMap<string, number>): string {
  let [rarest, least] = ['', Infinity];
  for (const [name, count] of counts) if (count < least) [rarest, least] = [name, count];
  return rarest;
}

/** Control characters are kept out, since the text is printed on a terminal. */
const shortened = (text: string): string =>
  ownText(text.slice(0, MAX_TEXT_LENGTH).replace(/[^ -~]/g, '?'));
