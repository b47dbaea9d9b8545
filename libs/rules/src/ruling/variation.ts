import { listOf, type FieldMap } from '@covey/http-cache';
import { cookieNameOf, cookiesIn } from '../matching/cookies.ts';
import { textMatcher, type Matcher } from '../matching/globs.ts';
import { isForcing } from './response-terms.ts';
import { decided, type SiteRule } from './site-rules.ts';

/** The cookies and headers of a request that may be cached. */
export interface Varied {
  /** What goes into the cache key; empty for nothing. */
  readonly keyText: string;
  /** The Cookie header for the origin; empty for none. */
  readonly shownCookies: string;
  /** Those of them that are in the key, and so single nobody out. */
  readonly keyedCookies: string;
}

const NOTHING: Varied = { keyText: '', shownCookies: '', keyedCookies: '' };

/** What `key`, `keep-cookies` and a forced lifetime make of a request. */
export class Variation {
  readonly keyHeaders: readonly string[];
  private readonly isKeyed: Matcher | undefined;
  /** Unset if every cookie is kept. */
  private readonly isKept: Matcher | undefined;
  private readonly keepsNone: boolean;
  /** The key names its own parts, so that no copy outlives a change of them. */
  private readonly heading: string;

  /** Gives nothing where the rules leave a request as it is. */
  static of(rules: readonly SiteRule[]): Variation | undefined {
    const keys = rules.flatMap((rule) => rule.key ?? []);
    // An origin that checks each client must see the cookies, which may be the credentials.
    const isChecked = (decided(rules, 'authorize') || undefined)?.url === 'origin';
    const hidesCookies = isForcing(decided(rules, 'lifetime')) && !isChecked;
    const kept = hidesCookies ? [] : decided(rules, 'keepCookies');
    if (keys.length === 0 && !kept) return undefined;
    return new Variation(Object.assign({}, ...keys) as NonNullable<SiteRule['key']>, kept);
  }

  private constructor(
    { cookies = [], headers = [], text = '' }: NonNullable<SiteRule['key']>,
    kept: readonly string[] | undefined,
  ) {
    this.keyHeaders = headers;
    this.isKeyed = cookies.length > 0 ? textMatcher(cookies) : undefined;
    this.isKept = kept && textMatcher(kept);
    this.keepsNone = kept?.length === 0 && !this.isKeyed;
    const isEmpty = cookies.length + headers.length + text.length === 0;
    this.heading = isEmpty ? '' : JSON.stringify([cookies, headers, text]);
  }

  apply(headers: FieldMap): Varied {
    if (this.keepsNone && this.heading === '') return NOTHING;
    const { isKeyed, isKept } = this;
    const header = endToEnd(headers, 'cookie') ?? '';
    const cookies = this.keepsNone ? [] : cookiesIn(header);
    const keyed: string[] = [];
    const shown: string[] = [];
    for (const cookie of cookies) {
      const name = cookieNameOf(cookie);
      if (isKeyed?.(name)) keyed.push(cookie);
      else if (!isKept?.(name)) continue;
      shown.push(cookie);
    }
    // The sort is stable, since origins differ in which of two cookies with one name they take.
    const keyedCookies = keyed.sort(byName).join('; ');
    let keyText = this.heading && `${this.heading}\n${keyedCookies}`;
    for (const name of this.keyHeaders) keyText += `\n${endToEnd(headers, name) ?? '\r'}`;
    const showsOthers = (isKept ? shown : cookies).length > keyed.length;
    const shownCookies = showsOthers ? (isKept ? shown.join('; ') : header) : keyedCookies;
    return { keyText, shownCookies, keyedCookies };
  }
}

function byName(a: string, b: string): number {
  const [first, second] = [cookieNameOf(a), cookieNameOf(b)];
  return Number(first > second) - Number(first < second);
}

/** A header that Connection names never reaches the origin, so it must not reach the key. */
function endToEnd(headers: FieldMap, name: string): string | undefined {
  const connection = headers.get('connection')?.toLowerCase();
  return connection?.includes(name) && listOf(connection).includes(name)
    ? undefined
    : headers.get(name);
}
