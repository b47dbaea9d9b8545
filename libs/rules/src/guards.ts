import { hasPathInfo, isAmbiguous, readingsOf, splitAtScript } from './matching/path-readings.ts';
import { RequestFacts, type RuleClient, type RuleRequest } from './matching/request-facts.ts';
import { guardedFilesBehind } from './other-names.ts';
import type { RateLimit } from './ruling/rate-limits.ts';
import type { Authorizer, Ruling } from './ruling/ruling.ts';
import type { SiteRule } from './ruling/site-rules.ts';
import type { Site } from './site.ts';
import type { Sites } from './sites.ts';
import { withoutQuery } from './spelling.ts';

/** The strictest of what the guards say of a request, over every path that an origin could take it for. */
export interface Guards {
  /** The path has too many readings to check them all, so it must be refused. */
  readonly isUnclear: boolean;
  /** Each of these must let the client in. */
  readonly allows: readonly ((address: string) => boolean)[];
  /** So must each of these. */
  readonly services: readonly Authorizer[];
  /** Whether only the origin can say who is let in. */
  readonly needsOrigin: boolean;
  readonly rateLimits: readonly { readonly site: string; readonly limit: RateLimit }[];
  /** What `respond` says, if that is an error. */
  readonly refusal: Ruling['response'];
  readonly maxBodyBytes: number | undefined;
  /** The rule that keeps the request from the cache. */
  readonly passedBy: SiteRule | undefined;
}

/** Names a rate limit, which several readings of one request may come to. */
export const nameOfLimit = ({ site, limit }: Guards['rateLimits'][number]): string =>
  `${site}\n${limit.rule}`;

export const NO_GUARDS: Guards = {
  isUnclear: false,
  allows: [],
  services: [],
  needsOrigin: false,
  rateLimits: [],
  refusal: undefined,
  maxBodyBytes: undefined,
  passedBy: undefined,
};

export interface Judgement {
  /** What the rules come to for the usual reading of the path. */
  readonly ruling: Ruling;
  readonly guards: Guards;
}

/** A ruling belongs to one site, and nearly all requests have no other. */
const soleJudgements = new WeakMap<Ruling, Judgement>();

/**
 * Matches a request against its site's rules. Covey sends an origin the path as the client spelt it, and cannot know
 * how that origin reads it. So the guards of every reading hold, also those of another site that a reading belongs to.
 */
export function matchRules(
  sites: Sites,
  site: Site,
  request: RuleRequest,
  client: RuleClient,
): Judgement {
  const facts = new RequestFacts(request, client, site);
  const ruling = site.match(facts);
  const sole = soleJudgement(site, ruling);
  if (!facts.isNearGuard && !site.guardsPaths && !sites.sharesGuardedHost) return sole;
  const path = withoutQuery(request.target);
  const isPlain = !isAmbiguous(path);
  const staysInSite =
    !sites.sharesGuardedHost ||
    sites.findByReading(request.host, facts.path, true)?.name === site.name;
  const isSole =
    isPlain &&
    staysInSite &&
    !facts.isNearGuard &&
    !hasPathInfo(path) &&
    guardedFilesBehind(site, facts.path, request.headers).length === 0;
  if (isSole) return sole;

  const paths = isPlain ? [facts.path] : readingsOf(path);
  if (!paths) return { ruling, guards: { ...sole.guards, isUnclear: true } };
  const rulings = new Map([[ruling, site]]);
  const add = (path: string, withPathInfo?: string): void => {
    for (const isLenient of [false, true]) {
      const found = sites.findByReading(request.host, path, isLenient);
      const other = !found || found.name === site.name ? site : found;
      const reading = { path, withPathInfo, isLenient };
      rulings.set(other.match(new RequestFacts(request, client, other, reading)), other);
    }
  };
  const split = paths.map((whole) => ({ whole, ...splitAtScript(whole) }));
  for (const { whole, script, page } of split) {
    add(whole);
    if (script) add(page ?? script, whole);
  }
  // A front controller runs for every page, so a rule that passes it says nothing about this one.
  const { passedBy } = strictest(rulings, ruling);
  for (const { whole, script, page } of split) if (page) add(script!, whole);
  for (const each of paths)
    for (const file of guardedFilesBehind(site, each, request.headers)) add(file);
  return { ruling, guards: { ...strictest(rulings, ruling), passedBy } };
}

function soleJudgement(site: Site, ruling: Ruling): Judgement {
  let judgement = soleJudgements.get(ruling);
  if (!judgement) {
    judgement = { ruling, guards: strictest(new Map([[ruling, site]]), ruling) };
    soleJudgements.set(ruling, judgement);
  }
  return judgement;
}

function strictest(rulings: ReadonlyMap<Ruling, Site>, usual: Ruling): Guards {
  const all = [...rulings.keys()];
  const limits = new Map<string, Guards['rateLimits'][number]>();
  for (const [{ rateLimits }, { name: site }] of rulings)
    for (const limit of rateLimits) limits.set(nameOfLimit({ site, limit }), { site, limit });
  const maxBodyBytes = Math.min(...all.map((each) => each.maxBodyBytes ?? Infinity));
  // The key and the response's rules follow the usual reading, so a request is not cached where another would add to them.
  const leftOut = all
    .flatMap(({ matched }) => matched)
    .filter(({ rule }) => !usual.matched.some((each) => each.rule === rule))
    .find(({ rule, holdsFor }) => rule.key ?? (holdsFor && rule.pass));
  const services = new Map(all.flatMap(({ service }) => (service ? [[service.id, service]] : [])));
  return {
    isUnclear: false,
    allows: all.flatMap(({ allows }) => allows ?? []),
    services: [...services.values()],
    needsOrigin: all.some(({ originCheck }) => originCheck),
    rateLimits: [...limits.values()],
    refusal: all.find(({ response }) => response && response.status >= 400)?.response,
    maxBodyBytes: maxBodyBytes === Infinity ? undefined : maxBodyBytes,
    passedBy: all.find(({ passedBy }) => passedBy)?.passedBy ?? leftOut?.rule,
  };
}
