import { isSignedAsSent, type NotStored } from '@covey/http-cache';
import type { Context, PassReason, Route } from '@covey/pipeline';

/** Why a request is not cached, and what would change that. */
export interface Reason {
  readonly why: string;
  readonly advice?: string;
  /** Whether the request's cookies are part of the reason. */
  readonly isAboutCookies?: boolean;
}

const FOR_MEMBERS =
  'after a rule that passes members, like { match: { cookie: session* }, pass: true }';

export const NOT_STORED: Record<NotStored, Reason> = {
  status: {
    why: 'its status is not cacheable without a lifetime',
    advice: 'name the status in a rule, like { default-lifetime: { 200: 10m, 302: 1m } }',
  },
  'no-store': { why: 'the source says no-store' },
  private: { why: 'the source says private' },
  'set-cookie': {
    why: 'the response sets a cookie',
    advice:
      'where no visitor needs that cookie, add { match: { path: PATH }, drop-set-cookie: true }',
  },
  'vary-star': { why: 'the response has Vary: *' },
  'event-stream': { why: 'it is an event stream' },
  authorization: {
    why: 'the request had Authorization, and the response is not marked public',
    advice: 'have the source say Cache-Control: public where all may see the response',
  },
  cookie: {
    why: 'the request had a cookie, and the source names no lifetime',
    advice: `use a preset, or add { keep-cookies: [], default-lifetime: 10m } ${FOR_MEMBERS}`,
    isAboutCookies: true,
  },
  'no-lifetime': {
    why: 'the source gives it no lifetime and no validator',
    advice:
      'use a preset, or add { default-lifetime: 10m }; or { lifetime: 10m } to overrule no-cache',
  },
  rule: { why: 'a rule keeps its response from being stored' },
};

export const VARIES_BY_COOKIE: Reason = {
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
  if (passReason === 'method') return { why: `its method is ${request.method.slice(0, 32)}` };
  if (context.isPassedByHook) return { why: 'a hook passed it' };
  if (passedBy) {
    const isAboutCookies = passedBy.match?.some(({ cookie }) => cookie);
    if (passedBy.label === 'bypass-paths') return { why: 'its path is in bypass-paths' };
    const advice =
      passedBy.match?.some(({ query }) => query) && request.target.includes('?')
        ? 'if a parameter only tracks visitors, add { drop-query: [NAME] }'
        : undefined;
    return { why: `it is passed by ${passedBy.label}`, advice, isAboutCookies };
  }
  if (passReason === 'request')
    return { why: 'the client says no-store', advice: 'set request-directives: false' };
  if (passReason === 'miss' && ruling.originCheck && !request.headers.has('range'))
    return { why: 'the origin answered its check with neither a consent nor a refusal' };
  if (passReason === 'miss') return { why: 'it asks for a part of a response that is not cached' };
  if (isSignedAsSent(request.method, request.target, request.headers))
    return { why: 'it is signed, and must reach the origin unchanged' };
  if (ruling.verifiesDigest) return { why: 'its path ends in no digest for verify-digest' };
  if (ruling.forcesLifetime && !ruling.originCheck && request.headers.has('authorization')) {
    return {
      why: 'it has Authorization, and a rule forces a lifetime',
      advice: 'where all who are let in get the same response, add { authorize: origin }',
    };
  }
  if (site.isOrigin && request.upgrade) return { why: 'it opens a WebSocket' };
  if (site.isOrigin && request.body) return { why: 'it has a body' };
  return { why: 'its path or range is unusual, or the node is out of touch' };
}
