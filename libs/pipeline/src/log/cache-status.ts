import { Head } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import type { Outcome } from '../outcome.ts';

const NAME = 'covey; ';
/** For how many ages the fields of a hit are kept. Most hits are on a few copies, whose ages change once a second. */
const KEPT_AGES = 256;

type Aged = {
  readonly outcome: Outcome;
  readonly ageSeconds: number | undefined;
  readonly head: Head;
};

/** Writes outcomes as Cache-Status (RFC 9211). */
export class CacheStatus {
  private readonly ending: string;
  private readonly hits = new Array<Aged | undefined>(KEPT_AGES).fill(undefined);

  constructor(member: string) {
    const isToken = /^[a-z*][\w.:/-]*$/i.test(member);
    this.ending = `; node=${isToken ? member : JSON.stringify(member)}\r\n`;
  }

  /** The fields that Covey adds to one response: its Age, if it has one, and Cache-Status. `status` is what the client gets. */
  headFor(outcome: Outcome, status?: number, ageSeconds?: number): Head {
    const slot = (ageSeconds ?? 0) % KEPT_AGES;
    const kept = this.hits[slot];
    if (kept?.outcome === outcome && kept.ageSeconds === ageSeconds) return kept.head;
    const age = ageSeconds === undefined ? '' : `Age: ${ageSeconds}\r\n`;
    const head = new Head(
      `${age}Cache-Status: ${NAME}${parametersOf(outcome, status)}${this.ending}`,
    );
    if (outcome.kind === 'hit') this.hits[slot] = { outcome, ageSeconds, head };
    return head;
  }
}

function parametersOf(outcome: Outcome, status: number | undefined): string {
  if (outcome.kind === 'relayed') return parametersOf(outcome.node, status);
  if (outcome.kind === 'hit') return `hit; detail=${outcome.from}`;
  if (outcome.kind === 'passed' || outcome.kind === 'own') return `fwd=${outcome.reason}`;
  // The source's status is left out where it is the client's, which is its default. A revalidation always says so.
  const { sourceStatus } = outcome;
  const isImplied = sourceStatus === undefined || (sourceStatus === status && status !== 304);
  const forwarded = isImplied ? '' : `; fwd-status=${sourceStatus}`;
  if (outcome.kind === 'stale') return `fwd=stale${forwarded}; ttl=${-outcome.staleSeconds}`;
  const { reason, stored, collapsed } = outcome;
  return `fwd=${reason}${forwarded}${stored ? '; stored' : ''}${collapsed ? '; collapsed' : ''}`;
}

/** Covey's Cache-Status, whether this process wrote it or a node did. It follows any of the origin's. */
export function cacheStatusIn({ head, extra }: HttpResponse): string {
  const own = (fields: Head) =>
    fields.all('cache-status').findLast((each) => each.startsWith(NAME));
  return own(extra) ?? own(head) ?? '';
}
