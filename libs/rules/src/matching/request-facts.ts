import type { FieldMap } from '@covey/http-cache';
import { hostNameOf, plainPathOf } from '../spelling.ts';
import { cookieNameOf, cookiesIn } from './cookies.ts';
import { parameterOf, type Parameter } from './parameters.ts';

/** What rules are told of a request. */
export interface RuleRequest {
  readonly method: string;
  readonly host: string;
  readonly target: string;
  readonly headers: FieldMap;
}

export interface RuleClient {
  /** The client's address, then those of the proxies it came through. */
  readonly addresses: string;
  readonly protocol: 'http' | 'https';
}

/** One way in which an origin may read a request. */
export interface Reading {
  readonly path: string;
  /** Where `path` is only the script that runs, or only what follows that: the whole. */
  readonly withPathInfo?: string | undefined;
  /** Whether guards match as a lenient router would. */
  readonly isLenient?: boolean;
}

const METHOD_OVERRIDES = ['x-http-method-override', 'x-http-method', 'x-method-override'];

/** Many frameworks let a POST name another method, in a header or a parameter. */
export function overridingMethodOf({ method, target, headers }: RuleRequest): string | undefined {
  if (method !== 'POST') return undefined;
  const named = METHOD_OVERRIDES.map((name) => headers.get(name)).find(Boolean);
  return (named ?? /[?&]_method=(\w+)/.exec(target)?.[1])?.toUpperCase();
}

/** A request as conditions read it. Each part is worked out once, and only if a rule asks. */
export class RequestFacts {
  /** Set once a guard's condition has matched leniently and not exactly. */
  isNearGuard = false;
  private plainPath: string | undefined;
  private slashed: string | undefined;
  private cookies: string[] | undefined;
  private query: Parameter[] | undefined;

  constructor(
    readonly request: RuleRequest,
    readonly client: RuleClient,
    private readonly site: { drops(parameter: string): boolean },
    /** Another reading than the usual one. */
    readonly reading?: Reading,
  ) {}

  get path(): string {
    return (this.plainPath ??= this.reading?.path ?? plainPathOf(this.request.target));
  }

  get pathWithSlash(): string {
    const { path } = this;
    return (this.slashed ??= path.endsWith('/') ? path : `${path}/`);
  }

  get hostName(): string {
    return hostNameOf(this.request.host);
  }

  get address(): string {
    return this.client.addresses.split(',', 1)[0]!;
  }

  get cookieNames(): readonly string[] {
    return (this.cookies ??= cookiesIn(this.request.headers.get('cookie')).map(cookieNameOf));
  }

  get parameters(): readonly Parameter[] {
    const { target } = this.request;
    const queryStart = target.indexOf('?') + 1;
    if (queryStart === 0) return [];
    return (this.query ??= target
      .slice(queryStart)
      .split('&')
      .filter((each) => each && !this.site.drops(each))
      .map(parameterOf));
  }
}
