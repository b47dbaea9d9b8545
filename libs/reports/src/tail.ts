import { statusMatcher, type MemberTail, type TailLine, type TailQuery } from '@covey/cluster';
import { ownText } from '@covey/http-cache';
import { addressOf, cacheStatusIn, nameOf, type Answered, type Context } from '@covey/pipeline';
import { pathMatcher, plainPathOf } from '@covey/rules';
import { reasonOf } from './reason-of.ts';
import type { Reason } from './reasons.ts';

/** A watcher that has not asked for this long has left. */
const WATCH_MS = 5000;
const MAX_WATCHERS = 8;
const MAX_LINES = 500;
const MAX_TEXT_LENGTH = 512;

interface Watcher {
  readonly wants: (
    site: string | undefined,
    target: string,
    status: number,
    reason?: string,
  ) => boolean;
  untilMs: number;
  lines: TailLine[];
  dropped: number;
}

/**
 * Any value in a query or a path parameter may be a credential. So may a parameter that seems to have no value, such as
 * base64 that ends in `=`.
 */
export function withoutValues(target: string): string {
  const [, path, query] = /^([^?#]*)(?:\?([^#]*))?/s.exec(target.slice(0, MAX_TEXT_LENGTH))!;
  const masked = (parameter: string): string => parameter.replace(/^([^=]*=(?!=*$))?.+/s, '$1*');
  const shownPath = path!.replace(/;([^;/]*)/g, (_, parameter: string) => `;${masked(parameter)}`);
  return query === undefined ? shownPath : `${shownPath}?${query.split('&').map(masked).join('&')}`;
}

/** Only printable ASCII is kept, since the text is printed on a terminal. */
const printable = (text: string): string =>
  ownText(
    text
      .slice(0, MAX_TEXT_LENGTH)
      .replace(
        /[^ -~]/g,
        (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
      ),
  );

/** Buffers a line about each request until its watcher collects it. A watcher that is too slow loses lines. */
export class Tail {
  private readonly watchers = new Map<string, Watcher>();

  get isWatched(): boolean {
    return this.watchers.size > 0;
  }

  /** Starts or renews a watch, and gives the lines since it last asked. */
  take(query: TailQuery, nowMs: number): MemberTail {
    this.forgetAbsent(nowMs);
    if (!this.watchers.has(query.watch) && this.watchers.size >= MAX_WATCHERS)
      return { lines: [], dropped: 0, isFull: true };
    const watcher = this.watchers.get(query.watch) ?? {
      wants: filterOf(query),
      untilMs: 0,
      lines: [],
      dropped: 0,
    };
    const { lines, dropped } = watcher;
    this.watchers.set(
      query.watch,
      Object.assign(watcher, { untilMs: nowMs + WATCH_MS, lines: [], dropped: 0 }),
    );
    return { lines, dropped };
  }

  /** If any watcher wants this request, returns the function to call once its body has been sent. */
  begin(
    context: Context,
    state: Answered,
    waitedMs: number,
  ): ((sizeBytes: number) => void) | undefined {
    const { cache } = context.parts;
    const { target } = context.hooked?.received ?? context.request;
    const startMs = cache.nowMs();
    this.forgetAbsent(startMs);
    const reason = reasonOf(context, state);
    const wanting = [...this.watchers.values()].filter(({ wants }) =>
      wants(state.route?.site.name, target, state.response.status, reason?.code),
    );
    const hasRoom = ({ lines }: Watcher): boolean => lines.length < MAX_LINES;
    if (!wanting.some(hasRoom)) return void wanting.forEach((watcher) => watcher.dropped++);
    const line = lineOf(context, state, waitedMs, reason);
    return (sizeBytes) => {
      const whole = { ...line, sizeBytes, totalMs: rounded(waitedMs + cache.nowMs() - startMs) };
      for (const watcher of wanting) {
        if (hasRoom(watcher)) watcher.lines.push(whole);
        else watcher.dropped++;
      }
    };
  }

  private forgetAbsent(nowMs: number): void {
    for (const [id, { untilMs }] of this.watchers) if (untilMs < nowMs) this.watchers.delete(id);
  }
}

const rounded = (ms: number): number => Math.round(ms * 10) / 10;

function filterOf(query: TailQuery): Watcher['wants'] {
  const hasPath = query.path === undefined ? undefined : pathMatcher([query.path]);
  const hasStatus = query.status === undefined ? undefined : statusMatcher(query.status);
  return (site, target, status, reason) =>
    (query.reason === undefined || reason === query.reason) &&
    (query.site === undefined || site === query.site) &&
    (hasStatus?.(status) ?? true) &&
    (hasPath?.(plainPathOf(target)) ?? true);
}

function lineOf(
  context: Context,
  { route, response, outcome }: Answered,
  waitedMs: number,
  reason: Reason | undefined,
): Omit<TailLine, 'sizeBytes' | 'totalMs'> {
  const { client, span } = context;
  const { method, host, target } = context.hooked?.received ?? context.request;
  const cacheStatus = cacheStatusIn(response);
  // A rule that holds for every request says nothing about this one.
  const matched = route?.ruling.matched.filter(({ rule, holdsFor }) => rule.match && !holdsFor);
  const rule = route?.guards.passedBy ?? matched?.at(-1)?.rule;
  return {
    atMs: Date.now() - Math.round(waitedMs),
    site: route?.site.name,
    client: printable(addressOf(client)),
    method: printable(method),
    host: printable(host.replace(/^.*@/s, '')),
    target: printable(withoutValues(target)),
    status: response.status,
    outcome: outcome.kind === 'own' ? 'covey' : nameOf(outcome),
    cacheStatus: printable(cacheStatus),
    reason: reason?.code,
    why: reason && printable(reason.why),
    rule: rule && printable(rule.label),
    waitedMs: rounded(waitedMs),
    traceId: span?.traceId,
  };
}
