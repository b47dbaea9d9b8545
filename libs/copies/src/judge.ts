import {
  admits,
  judge,
  toFieldMap,
  type Demands,
  type Freshness,
  type Head,
  type NotStored,
  type Received,
} from '@covey/http-cache';
import type { Ruling, Site } from '@covey/rules';
import type { Query } from './query.ts';

export const NEVER_FRESH: Freshness = {
  lifetimeMs: 0,
  initialAgeMs: 0,
  staleWhileRevalidateMs: 0,
  staleIfErrorMs: 0,
  mustRevalidate: true,
  audience: 'all',
};

/** The terms on which a response is stored, or the reason why it is not. */
export type Verdict = Freshness | NotStored;

/**
 * Judges a source's response by RFC 9111 and the site's rules. One that gets terms is stored without its Set-Cookie.
 * `lifetimeMs` comes from a folder, which sets its own, or from a hook.
 */
export function judgeResponse(
  site: Site,
  query: Query,
  response: Received,
  lifetimeMs?: number,
): Verdict {
  const { status, head } = response;
  const { demands } = query;
  const terms = rulingOf(site, query).termsFor(status, head);
  if (terms.passedBy) return 'rule';
  if (site.isFolder) return lifetimeMs === undefined ? 'status' : { ...NEVER_FRESH, lifetimeMs };
  // Any other answer may be about this client's credentials, and not about the URL.
  if (query.guard === 'origin' && status >= 300) return 'status';
  for (const name of terms.mustEcho) if (!isEchoed(name, query, head)) return 'rule';

  const dropsCookie = terms.dropsSetCookie && head.has('set-cookie');
  const judged = dropsCookie ? { ...response, head: head.without(/^set-cookie$/) } : response;
  const rules = terms.lifetimeRules(status, head, !demands.cookie && !demands.authorized);
  let verdict = judge(judged, demands, rules);
  if (lifetimeMs !== undefined) {
    const forced = judge(judged, demands, { ...rules, statusOverrideMs: lifetimeMs });
    verdict = withUsualAudience(forced, verdict, demands);
  }
  // A response that is never fresh saves the origin too little to justify dropping its Set-Cookie.
  return dropsCookie && typeof verdict !== 'string' && verdict.lifetimeMs === 0
    ? 'set-cookie'
    : verdict;
}

/** Whether the origin has refused a client that it had let in. That says nothing about what the others get. */
export const isRefusal = ({ guard }: Query, status: number): boolean =>
  guard === 'origin' && (status === 401 || status === 403);

/** The rules that the request matched. If it came from a member with other rules, they are matched again. */
export function rulingOf(site: Site, { ruling, client, target, posted }: Query): Ruling {
  return (
    site.rulingNamed(ruling) ??
    site.rulingFor(
      {
        method: posted === undefined ? 'GET' : 'POST',
        host: client?.host ?? '',
        target,
        headers: toFieldMap(client?.fields ?? []),
      },
      client ?? { addresses: '', protocol: 'http' },
    )
  );
}

function isEchoed(name: string, { client }: Query, head: Head): boolean {
  const sent = toFieldMap(client?.fields ?? []).get(name);
  return sent === undefined || sent === head.get(name);
}

/**
 * The origin has seen the client's cookies by the time a hook gives a lifetime, so that must not widen the audience.
 * Unless the response would be shared without the hook, it is only for requests without credentials.
 */
function withUsualAudience(forced: Verdict, usual: Verdict, demands: Demands): Verdict {
  if (typeof forced === 'string') return forced;
  const isShared = typeof usual !== 'string' && usual.lifetimeMs > 0;
  const terms = { ...forced, audience: isShared ? usual.audience : ('anonymous' as const) };
  if (admits(terms, demands)) return terms;
  return demands.authorized ? 'authorization' : 'cookie';
}
