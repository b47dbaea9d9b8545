import { mergePassReasons, type PassReasonRow } from '@covey/cluster';
import { ownText } from '@covey/http-cache';
import { pathOf, type Answered, type Context, type Route } from '@covey/pipeline';
import { cookieNameOf, cookiesIn, cookiesNamedBy } from '@covey/rules';
import { NOT_STORED, reasonForPass, VARIES_BY_COOKIE, type Reason } from './reasons.ts';

const PERIOD_MS = 300_000;
const MAX_TALLIES = 128;
const MAX_COOKIE_NAMES = 32;
const MAX_TEXT_LENGTH = 80;

interface Tally extends Omit<PassReasonRow, 'cookies'> {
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
    const { route } = state;
    const reason = route && reasonOf(context, route, state);
    if (!reason) return;
    const { site } = route;
    this.turnTo(parts.cache.nowMs());
    const key = `${site.name} ${reason.why}`;
    let tally = this.current.get(key);
    if (!tally) {
      if (this.current.size === MAX_TALLIES) return;
      const example = shortened(pathOf(request.target));
      const { why, advice } = reason;
      tally = {
        site: site.name,
        why: ownText(why),
        advice,
        example,
        requests: 0,
        cookies: new Map(),
      };
      this.current.set(ownText(key), tally);
    }
    tally.requests++;
    if (reason.isAboutCookies) countNames(tally.cookies, causingCookies(context, route));
  }

  report(nowMs: number): { type: 'pass-reasons'; rows: PassReasonRow[] } {
    this.turnTo(nowMs);
    const rows = [...this.previous.values(), ...this.current.values()].map((tally) => ({
      ...tally,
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

function reasonOf(context: Context, route: Route, { outcome, from }: Answered): Reason | undefined {
  if (outcome.kind === 'passed') return reasonForPass(context, route, outcome.reason);
  if (outcome.kind !== 'fetched' || typeof from !== 'object' || from.stage !== 'found')
    return undefined;
  const { status, head, vary } = from.copy.content.meta!;
  const passedBy = outcome.notStored === 'rule' && route.ruling.termsFor(status, head).passedBy;
  if (passedBy) return { why: `its response is passed by ${passedBy.label}` };
  if (outcome.notStored) return NOT_STORED[outcome.notStored];
  return from.lookup.query.demands.cookie && vary?.names.includes('cookie')
    ? VARIES_BY_COOKIE
    : undefined;
}

/** A cookie without `=` has only a value, which may be a secret and must not be shown. */
function causingCookies({ request }: Context, { ruling, guards }: Route): string[] {
  const [{ passedBy }, { variation }] = [guards, ruling];
  const varied = passedBy ? undefined : variation?.apply(request.headers);
  const keyed = cookiesIn(varied?.keyedCookies);
  const names = cookiesIn(varied?.shownCookies ?? request.headers.get('cookie'))
    .slice(0, MAX_COOKIE_NAMES)
    .filter((cookie) => cookie.includes('=') && !keyed.includes(cookie))
    .map(cookieNameOf);
  return passedBy ? names.filter(cookiesNamedBy(passedBy)) : names;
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
