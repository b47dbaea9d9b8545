import type { Explanation, InspectedRequest, NodeInspection } from '@covey/cluster';
import { ageOf, isNeverFresh, remainingOf, type StoredResponse } from '@covey/copies';
import { homeOfKey } from '@covey/object-space';
import type { Parts } from '@covey/pipeline';
import { isFileTag, parseAddress } from '@covey/rules';
import { describe, ownAnswerOf, rehearse, type Rehearsal } from './explain.ts';
import { keptCopies, type KeptCopy } from './kept-copies.ts';
import { reasonForPass, reasonNotStored, reasonToRevalidate, VARIES_BY_COOKIE } from './reasons.ts';

/** Any other request field may hold a credential. */
const SHOWN_FIELDS =
  /^(?:accept(?:-.*)?|origin|user-agent|sec-(?:ch|fetch)-.*|x-forwarded-(?:proto|host)|x-requested-with|save-data|dpr)$/;

/** What this node knows of a request. A URL without a scheme stands for both. */
export async function inspect(parts: Parts, request: InspectedRequest): Promise<NodeInspection> {
  const { space } = parts.cache;
  const { protocol } = parseAddress(request.url);
  const [http, https] = [rehearse(parts, request, 'http'), rehearse(parts, request, 'https')];
  const [first, second] = protocol === 'https' ? [https, http] : [http, https];
  const { route } = first.state;
  if (!route || route.site.targetOf(first.context.request.target) === undefined)
    return { copies: [], notCached: 'no site answers for it; give the URL with its host' };
  const [firstKey, secondKey] = [keyOf(first), keyOf(second)];
  const [firstKept, secondKept] = await Promise.all([
    keptCopies(space, firstKey),
    keptCopies(space, secondKey),
  ]);
  const nowMs = parts.cache.nowMs();
  const meant = protocol || firstKey === secondKey ? firstKept : [...firstKept, ...secondKept];
  const copies = meant.map((copy) => rowOf(copy, nowMs));
  const isOnlyOther = firstKept.length === 0 && secondKept.length > 0;
  const own = verdictOn(first, firstKept);
  const other = verdictOn(second, secondKept);
  const meansOther =
    !protocol && own.verdict === 'miss' && (isOnlyOther || other.verdict === 'not stored');
  const explanation = meansOther
    ? { ...other, ...describe(second, second.state.route ?? route) }
    : { ...own, ...describe(first, route) };
  const elsewhere =
    protocol && isOnlyOther
      ? `only its ${second.context.client.protocol}:// form is, which is another object`
      : undefined;
  const isPlainMiss = explanation.verdict === 'miss' || explanation.verdict === 'hit';
  return {
    site: route.site.name,
    home: homeOfKey(space.map, firstKey),
    copies,
    notCached: isPlainMiss ? elsewhere : explanation.why,
    explanation,
    redacted: true,
  };
}

/** A request that is refused or redirected may still have copies, from before its rule. */
function keyOf({ context: { request, client }, state }: Rehearsal): string {
  if (state.stage !== 'answered') return state.key;
  const site = state.route?.site;
  return (
    site?.keyOf(site.targetOf(request.target) ?? request.target, request.host, client.protocol) ??
    ''
  );
}

function rowOf(copy: KeptCopy, nowMs: number): NodeInspection['copies'][number] {
  const { dated, role, tiers } = copy;
  const stored = dated.content.meta!;
  return {
    status: stored.status,
    variant: variantOf(stored),
    role,
    sizeBytes: stored.sizeBytes ?? copy.bodyBytes,
    localCount: Math.round(copy.ownCount),
    globalCount: Math.round(copy.count),
    ageSeconds: Math.floor(ageOf(dated, nowMs) / 1000),
    freshSeconds: Math.floor(remainingOf(dated, nowMs) / 1000),
    tags: dated.content.tags?.filter((tag) => !isFileTag(tag)) ?? [],
    headers: stored.head.text.split('\r\n').filter(Boolean),
    ...(tiers && { tiers }),
  };
}

function verdictOn(
  { context, state }: Rehearsal,
  kept: readonly KeptCopy[],
): Pick<Explanation, 'verdict' | 'why' | 'advice'> {
  if (state.stage === 'answered') return { verdict: 'answered', why: ownAnswerOf(state) };
  if (state.stage === 'passing') {
    const { why, advice } = reasonForPass(context, state.route!, state.reason);
    return { verdict: 'pass', why, advice };
  }
  const { parts, request } = context;
  const { site, key, query } = state;
  const { fitter } = parts.cache;
  const nowMs = parts.cache.nowMs();
  const fitting = kept.find(({ dated }) => fitter.fit(dated, query, nowMs) > 0);
  if (fitting)
    return {
      verdict: 'hit',
      why: `a copy ${fitting.isInMemory ? 'in memory' : 'on disk'} answers it`,
    };
  const stale = kept.find(({ dated }) => fitter.isFor(dated.content, query))?.dated.content.meta;
  if (stale?.own) return { verdict: 'hit', why: 'a copy answers it, unless its file has changed' };
  if (stale && query.guard === 'origin')
    return { verdict: 'hit', why: "a copy answers it, if the origin's check names its ETag" };
  if (stale && isNeverFresh(stale)) {
    const { why, advice } = reasonToRevalidate(stale);
    return { verdict: 'miss', why, advice };
  }
  const responses = query.demands.cookie ? kept.map(({ dated }) => dated.content.meta!) : [];
  const isKeptFromCookies = responses.some(({ audience }) => audience === 'anonymous');
  const notStored =
    fitter.hitForPass.reasonFor(key, query.demands, nowMs) ??
    (isKeptFromCookies ? 'cookie' : undefined);
  if (notStored) {
    const { why, advice } = reasonNotStored(notStored);
    return { verdict: 'not stored', why, advice };
  }
  if (responses.some(({ vary }) => vary?.names.includes('cookie')))
    return { verdict: 'not stored', why: VARIES_BY_COOKIE.why, advice: VARIES_BY_COOKIE.advice };
  const lacksHost = site.preservesHost && request.host === '';
  return {
    verdict: 'miss',
    why: 'no fresh copy answers it, so the source would be asked',
    advice: lacksHost
      ? 'this site caches each host apart, so give the URL with its host'
      : undefined,
  };
}

function variantOf({ codings, vary, compressed }: StoredResponse): string {
  const values = vary && (JSON.parse(vary.selector) as unknown[]);
  if (vary && values!.length < vary.names.length) return `(${vary.names.join(', ')} hidden)`;
  const shown = values?.map((value, i) =>
    value === null || SHOWN_FIELDS.test(vary!.names[i]!) ? value : `(${vary!.names[i]} hidden)`,
  );
  return (
    (codings ?? '') +
    (shown ? JSON.stringify(shown) : '') +
    (compressed ? `>${compressed.coding}` : '')
  );
}
