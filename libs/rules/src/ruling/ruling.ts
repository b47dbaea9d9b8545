import { addressMatcher, type Rule } from '@covey/config';
import { DEVICE_TOKEN, type Head } from '@covey/http-cache';
import { digestOf } from '@covey/tables';
import type { ResponseTest } from '../matching/conditions.ts';
import { Subsets } from '../matching/subsets.ts';
import { HeaderEdits } from './header-edits.ts';
import { onwardHostsOf } from './onward-hosts.ts';
import { rateLimitsOf, type RateLimit } from './rate-limits.ts';
import { isForcing, ResponseTerms } from './response-terms.ts';
import { decided, decidingRule, type SiteRule } from './site-rules.ts';
import { rewriteOf, targetTemplateOf, type Template } from './templates.ts';
import { Variation } from './variation.ts';

const MAX_RESPONSE_KINDS = 32;
const MAX_LAST_LENGTH = 2048;
const ANNOUNCES_ESI: SiteRule = {
  label: 'esi',
  requestHeaders: [['Surrogate-Capability', `${DEVICE_TOKEN}="Surrogate/1.0 ESI/1.0"`]],
};

/** A rule that a request matches. With a test, it holds only for some responses. */
export interface Matched {
  readonly rule: SiteRule;
  readonly holdsFor?: ResponseTest | undefined;
}

/** Names a ruling to another member. Plain JSON. */
export interface RulingId {
  /** A digest of the site's rules. */
  readonly version: string;
  readonly matched: readonly number[];
}

/** Who decides whether a request is let in. `id` names it to another member. */
export type Authorizer = Exclude<Rule['authorize'], false | undefined> & { readonly id: string };

/** What the rules that match a request come to. All requests that match the same ones share it. */
export class Ruling {
  /** The rule that keeps the request from the cache. */
  readonly passedBy: SiteRule | undefined;
  readonly forcesLifetime: boolean;
  readonly allows: ((address: string) => boolean) | undefined;
  /** What `authorize` says, if it names a service, and if it names the origin. */
  readonly service: Authorizer | undefined;
  readonly originCheck: Authorizer | undefined;
  /** Whether a `lifetime` shares a response among all whom the origin lets in. */
  readonly sharesChecked: boolean;
  readonly maxBodyBytes: number | undefined;
  readonly rateLimits: readonly RateLimit[];
  readonly response: Exclude<Rule['respond'], false>;
  readonly responseIfError: Exclude<Rule['respond'], false>;
  readonly redirect: { readonly status: number; readonly to: Template } | undefined;
  readonly rewrite: ReturnType<typeof rewriteOf> | undefined;
  /** The named pool that is asked. */
  readonly origin: string | undefined;
  readonly requestHeaders: HeaderEdits | undefined;
  readonly follows: ((url: URL) => boolean) | undefined;
  readonly rewritesLinks: boolean;
  readonly verifiesDigest: boolean;
  readonly variation: Variation | undefined;
  /** Whether a POST is a read, whose body is part of the key. */
  readonly keysBody: boolean;
  readonly mayUseEsi: boolean;
  private readonly terms: ResponseTerms;
  private readonly termsByResponse: Subsets<ResponseTerms> | undefined;
  /** Several phases ask about the same response. */
  private last: { status: number; head: Head; terms: ResponseTerms } | undefined;

  constructor(
    readonly matched: readonly Matched[],
    readonly id: RulingId | undefined,
  ) {
    const rules = matched.filter(({ holdsFor }) => !holdsFor).map(({ rule }) => rule);
    this.terms = new ResponseTerms(rules);
    this.termsByResponse =
      rules.length < matched.length ? new Subsets(MAX_RESPONSE_KINDS) : undefined;
    this.passedBy = this.terms.passedBy;
    this.forcesLifetime = isForcing(decided(rules, 'lifetime'));
    this.variation = Variation.of(rules);
    this.keysBody = rules.findLast(({ key }) => key?.body !== undefined)?.key?.body ?? false;

    const [allow, maxBody] = [decided(rules, 'allow'), decided(rules, 'maxBody')];
    this.allows = allow ? addressMatcher(allow) : undefined;
    const authorize = decided(rules, 'authorize') || undefined;
    const authorizer = authorize && { ...authorize, id: `${digestOf(JSON.stringify(authorize))}` };
    this.service = authorizer?.url === 'origin' ? undefined : authorizer;
    this.originCheck = this.service ? undefined : authorizer;
    this.sharesChecked = !!this.originCheck && !!decided(rules, 'lifetime');
    this.maxBodyBytes = maxBody === false ? undefined : maxBody;
    this.rateLimits = rateLimitsOf(rules);
    const [redirecting, rewriting] = [
      decidingRule(rules, 'redirect'),
      decidingRule(rules, 'rewrite'),
    ];
    const [redirect, rewrite] = [redirecting?.redirect, rewriting?.rewrite];
    this.redirect = redirect
      ? { status: redirect.status, to: targetTemplateOf(redirecting!, redirect.to) }
      : undefined;
    const response = decided(rules, 'respond');
    const isRedirectLater =
      redirect && rules.lastIndexOf(redirecting!) > rules.findLastIndex((rule) => rule.respond);
    this.response = response && !isRedirectLater ? response : undefined;
    this.rewrite = rewrite ? rewriteOf(rewriting!, rewrite) : undefined;

    this.origin = decided(rules, 'origin') || undefined;
    const onwardHosts = decided(rules, 'followRedirects');
    this.follows = onwardHosts ? onwardHostsOf(onwardHosts) : undefined;
    this.rewritesLinks = decided(rules, 'rewriteLinks') ?? false;
    this.verifiesDigest = decided(rules, 'verifyDigest') ?? false;
    this.responseIfError = decided(rules, 'respondIfError') || undefined;

    const lastEsi = matched.findLast(
      ({ rule, holdsFor }) => rule.esi || (rule.esi === false && !holdsFor),
    );
    this.mayUseEsi = lastEsi?.rule.esi ?? false;
    const edits = new HeaderEdits(
      this.mayUseEsi ? [ANNOUNCES_ESI, ...rules] : rules,
      'requestHeaders',
    );
    this.requestHeaders = edits.names.length > 0 ? edits : undefined;
  }

  /** `status` and `head` are the source's. */
  termsFor(status: number, head: Head): ResponseTerms {
    const { termsByResponse, last } = this;
    if (!termsByResponse) return this.terms;
    if (last?.head.text === head.text && last.status === status) return last.terms;
    const terms = this.termsIn(termsByResponse, status, head);
    this.last = head.text.length <= MAX_LAST_LENGTH ? { status, head, terms } : undefined;
    return terms;
  }

  usesEsi(status: number, head: Head): boolean {
    return this.mayUseEsi && this.termsFor(status, head).usesEsi;
  }

  private termsIn(known: Subsets<ResponseTerms>, status: number, head: Head): ResponseTerms {
    const { matched } = this;
    let holding = known.empty;
    for (let index = 0; index < matched.length; index++) {
      if (matched[index]!.holdsFor?.(status, head)) holding = known.with(holding, index);
    }
    if (holding.value) return holding.value;
    const indexes = holding.members();
    const held = matched.filter(({ holdsFor }, index) => !holdsFor || indexes.includes(index));
    return (holding.value = new ResponseTerms(held.map(({ rule }) => rule)));
  }
}

export const NO_RULES = new Ruling([], undefined);
