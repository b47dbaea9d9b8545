import type { FieldMap } from '@covey/http-cache';
import { hostNameOf, normalName, plainPathOf } from '../spelling.ts';
import { cookieNameOf, cookiesIn } from './cookies.ts';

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

/** A script's name, and the rest of the path, which CGI hands to the script as PATH_INFO. */
const SCRIPT = /^(.*?)(\/[^/]*\.(?:php\d?|phtml|cgi|fcgi|pl|py|aspx|ashx))(\/.+)$/is;

/** A request as conditions read it. Each part is worked out once, and only if a rule asks. */
export class RequestFacts {
  /** Set once the path of a guard has matched leniently and not exactly. */
  isNearGuard = false;
  private lenient: string[] | undefined;
  private cookies: string[] | undefined;
  private parameters: string[] | undefined;

  constructor(
    readonly request: RuleRequest,
    readonly client: RuleClient,
    private readonly site: { drops(parameter: string): boolean },
    /** Another reading of the path than the usual one. */
    private reading: string | undefined = undefined,
    /** Whether guards match the path as a lenient router would. */
    readonly isLenient = false,
  ) {}

  get path(): string {
    return (this.reading ??= plainPathOf(this.request.target));
  }

  /** What a lenient router takes the path for, each with a final slash. */
  get lenientPaths(): readonly string[] {
    return (this.lenient ??= lenientPathsOf(this.path));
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

  get parameterNames(): readonly string[] {
    const { target } = this.request;
    const queryStart = target.indexOf('?') + 1;
    if (queryStart === 0) return [];
    return (this.parameters ??= target
      .slice(queryStart)
      .split('&')
      .filter((each) => each && !this.site.drops(each))
      .map((each) => normalName(each.split('=', 1)[0]!)));
  }
}

/** `/login.php/x` runs `/login.php`. A front controller is no page of its own: `/index.php/x` is the page `/x`. */
function lenientPathsOf(path: string): string[] {
  const withSlash = (text: string) => (text.endsWith('/') ? text : `${text}/`);
  const dot = path.indexOf('.');
  const found = dot >= 0 && path.includes('/', dot) ? SCRIPT.exec(path) : null;
  if (!found) return [withSlash(path)];
  const [, folder, script, rest] = found;
  return [withSlash(path), withSlash(folder! + (script === '/index.php' ? rest! : script!))];
}
