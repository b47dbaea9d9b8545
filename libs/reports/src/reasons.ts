import type { ReasonCode } from '@covey/cluster';
import {
  isSignedAsSent,
  isStorableStatus,
  parseCacheControl,
  type Head,
  type NotStored,
} from '@covey/http-cache';
import type { Context, PassReason, Route } from '@covey/pipeline';

/** Why a request is not cached, and what would change that. */
export interface Reason {
  readonly code: ReasonCode;
  readonly why: string;
  readonly advice?: string | undefined;
  /** Whether the request's cookies are part of the reason. */
  readonly isAboutCookies?: boolean | undefined;
}

/** The source's response, where that is still known. */
type Known = { readonly status: number; readonly head: Head } | undefined;

const FOR_MEMBERS =
  'after a rule that passes members, like { match: { cookie: session* }, pass: true }';
const AT_THE_SOURCE =
  'no rule overrules that, so have the source say Cache-Control: max-age=600 where everyone gets the same response';

const lifetimeFor = (known: Known): string =>
  known && known.status >= 300 ? `{ ${known.status}: 10m }` : '10m';

/** A lifetime overrules all that the source says of freshness, and keeps the visitor's cookies from it. */
const addLifetime = (known: Known, more = '', who = 'everyone gets'): string =>
  `add { match: { path: PATH }, ${more}lifetime: ${lifetimeFor(known)} } where ${who} the same response`;

/** The words by which a response makes itself stale at once. */
function staleBy({ head }: NonNullable<Known>): string | undefined {
  const directives = parseCacheControl(head.get('cache-control'));
  if (directives.has('no-cache')) return 'no-cache';
  const name = ['s-maxage', 'max-age'].find((each) => directives.has(each));
  if (name) return directives.get(name) === '0' ? `${name}=0` : 'that it has expired';
  return head.has('expires') ? 'that it has expired' : undefined;
}

function hasLifetime({ head }: NonNullable<Known>): boolean {
  const directives = parseCacheControl(head.get('cache-control'));
  const seconds = directives.get('s-maxage') ?? directives.get('max-age');
  return Number(seconds) > 0 && !directives.has('no-cache');
}

function noLifetimeIn(known: Known): string {
  const words = known && staleBy(known);
  if (words) return `the source says ${words}`;
  return known ? 'the source gives it no lifetime' : 'the source gives it no lifetime, or one of 0';
}

const NOT_STORED: Record<NotStored, (known: Known) => Omit<Reason, 'code'>> = {
  status(known) {
    if (!known) {
      const advice =
        'name the status in a rule, like { match: { path: PATH }, lifetime: { 302: 1m } }';
      return { why: 'its status is not cacheable without a lifetime', advice };
    }
    return isStorableStatus(known.status)
      ? {
          why: `its status ${known.status} is not cacheable without a lifetime`,
          advice: addLifetime(known),
        }
      : { why: `its status ${known.status} is never cached` };
  },
  'no-store': () => ({ why: 'the source says no-store', advice: AT_THE_SOURCE }),
  private: () => ({ why: 'the source says private', advice: AT_THE_SOURCE }),
  'set-cookie': (known) => ({
    why: 'the response sets a cookie',
    advice: `if no visitor needs that cookie, ${
      !known || hasLifetime(known)
        ? `add { match: { path: PATH }, drop-set-cookie: true }${known ? '' : ', with a lifetime if the source gives none'}`
        : addLifetime(known, 'drop-set-cookie: true, ')
    }`,
  }),
  'vary-star': () => ({
    why: 'the response has Vary: *',
    advice: 'have the source name the headers that it varies by',
  }),
  'event-stream': () => ({ why: 'it is an event stream' }),
  authorization: () => ({
    why: 'the request had Authorization, and the response is not marked public',
    advice: addLifetime(undefined, 'authorize: origin, ', 'all who are let in get'),
  }),
  cookie: (known) => ({
    why: 'the request had a cookie, and the source names no lifetime',
    advice: `use a preset, or add { keep-cookies: [], default-lifetime: ${lifetimeFor(known)} } ${FOR_MEMBERS}`,
    isAboutCookies: true,
  }),
  'no-lifetime': (known) => ({
    why: `${noLifetimeIn(known)}, and it has no validator`,
    advice: addLifetime(known),
  }),
  rule: () => ({ why: 'a rule keeps its response from being stored' }),
};

export const reasonNotStored = (code: NotStored, known?: Known): Reason => ({
  code,
  ...NOT_STORED[code](known),
});

export const reasonToRevalidate = (known: Known): Reason => ({
  code: 'revalidated',
  why: `${noLifetimeIn(known)}, so every request revalidates it`,
  advice: addLifetime(known),
});

export const VARIES_BY_COOKIE: Reason = {
  code: 'vary-cookie',
  why: 'the source says Vary: Cookie, so each visitor needs a copy of their own',
  advice: `use a preset, or add { keep-cookies: [] } ${FOR_MEMBERS}`,
  isAboutCookies: true,
};

/** The reason for a request that bypasses the cache. */
export function reasonForPass(context: Context, route: Route, passReason: PassReason): Reason {
  const { request } = context;
  const {
    site,
    ruling,
    guards: { passedBy },
  } = route;
  if (passReason === 'method')
    return { code: 'method', why: `its method is ${request.method.slice(0, 32)}` };
  if (context.isPassedByHook) return { code: 'hook', why: 'a hook passed it' };
  if (passedBy) {
    const isAboutCookies = passedBy.match?.some(({ cookie }) => cookie);
    if (passedBy.label === 'bypass-paths')
      return { code: 'rule', why: 'its path is in bypass-paths' };
    const advice =
      passedBy.match?.some(({ query }) => query) && request.target.includes('?')
        ? 'if a parameter only tracks visitors, add { drop-query: [NAME] }'
        : undefined;
    return { code: 'rule', why: `it is passed by ${passedBy.label}`, advice, isAboutCookies };
  }
  if (passReason === 'request')
    return {
      code: 'request',
      why: 'the client says no-store',
      advice: 'set request-directives: false',
    };
  if (passReason === 'miss' && ruling.originCheck && !request.headers.has('range'))
    return {
      code: 'other',
      why: 'the origin answered its check with neither a consent nor a refusal',
    };
  if (passReason === 'miss')
    return { code: 'other', why: 'it asks for a part of a response that is not cached' };
  if (isSignedAsSent(request.method, request.target, request.headers))
    return { code: 'other', why: 'it is signed, and must reach the origin unchanged' };
  if (ruling.verifiesDigest)
    return { code: 'other', why: 'its path ends in no digest for verify-digest' };
  if (ruling.forcesLifetime && !ruling.originCheck && request.headers.has('authorization')) {
    return {
      code: 'authorization',
      why: 'it has Authorization, and a rule forces a lifetime',
      advice: 'where all who are let in get the same response, add { authorize: origin }',
    };
  }
  if (site.isOrigin && request.upgrade) return { code: 'other', why: 'it opens a WebSocket' };
  if (site.isOrigin && request.body) return { code: 'other', why: 'it has a body' };
  return { code: 'other', why: 'its path or range is unusual, or the node is out of touch' };
}
