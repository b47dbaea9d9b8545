import type { Fields, Head } from '@covey/http-cache';

const ABSOLUTE = /^(?:https?:)?\/\/([^/\\?#]*)(.*)$/is;
/** The delay and what else stands before the URL, the quote around it if any, and the rest. */
const REFRESH = /^([\d.]+[ \t;,]+(?:url[ \t]*=[ \t]*)?)(['"]?)(.*)$/is;
/** A browser skips tabs and takes a backslash for a slash. */
const READ_AS_HOST = /^\/\t*[/\\]/;

/**
 * An origin that was told its own name uses it in redirects, where clients cannot follow. Such a URL
 * becomes a path, which is right under each of the site's names and schemes, and so can be cached.
 */
export class Relocation {
  constructor(
    private readonly origins: readonly URL[],
    private readonly prefix: string,
    private readonly stripsPrefix = false,
  ) {}

  /** The head of a response that `server` gave to a request with `requestFields`. */
  apply(head: Head, server: URL, requestFields: Fields): Head {
    if (!head.has('location') && !head.has('content-location') && !head.has('refresh')) return head;
    const relocate = (url: string): string => this.publicUrl(url, server, hostIn(requestFields));
    return head.edited((name, value) => {
      if (name === 'refresh') return inRefresh(value, relocate);
      return name === 'location' || name === 'content-location' ? relocate(value) : value;
    });
  }

  /** What each URL that the origins have for the site's root becomes for a client that has reached `publicOrigin`. */
  links(publicOrigin: string): Map<string, string> {
    const roots = this.origins.flatMap(({ host, pathname }) => {
      const base = pathname.replace(/\/$/, '');
      const path = base !== '' || this.stripsPrefix ? `${base}/` : this.prefix;
      return [`http://${host}${path}`, `https://${host}${path}`];
    });
    return new Map(roots.map((root) => [root, publicOrigin + this.prefix]));
  }

  private publicUrl(url: string, server: URL, clientHost: string | undefined): string {
    const absolute = ABSOLUTE.exec(url);
    if (!absolute) {
      const isPath = url.startsWith('/') && !READ_AS_HOST.test(url);
      return (isPath ? this.publicPath(url, server) : undefined) ?? url;
    }
    const authority = comparable(absolute[1]!);
    // A redirect to the client's own host may be one to the other scheme.
    if (clientHost !== undefined && authority === comparable(clientHost)) return url;
    const path = absolute[2]!.startsWith('/') ? absolute[2]! : `/${absolute[2]!}`;
    for (const origin of [server, ...this.origins]) {
      const found = comparable(origin.host) === authority && this.publicPath(path, origin);
      if (found) return found;
    }
    return url;
  }

  /** Undefined for a path outside the part of the origin that the site shows. */
  private publicPath(path: string, { pathname }: URL): string | undefined {
    const base = pathname.replace(/\/$/, '');
    if (base !== '' || this.stripsPrefix) {
      const rest = path.slice(base.length);
      if (!path.startsWith(base) || !/^(?:$|[/?#])/.test(rest)) return undefined;
      path = this.prefix + rest.replace(/^\//, '');
    }
    // The dot segment keeps it a path, and goes when the client resolves it (RFC 3986, 5.2.4).
    return READ_AS_HOST.test(path) ? `/.${path}` : path;
  }
}

function inRefresh(value: string, relocate: (url: string) => string): string {
  const [, before, quote = '', rest = ''] = REFRESH.exec(value) ?? [];
  if (before === undefined) return value;
  const end = quote !== '' && rest.includes(quote) ? rest.indexOf(quote) : rest.length;
  return before + quote + relocate(rest.slice(0, end)) + rest.slice(end);
}

/** Without the default port of either scheme, since an origin may name itself under both. */
function comparable(authority: string): string {
  return authority.toLowerCase().replace(/:(?:80|443)?$/, '');
}

function hostIn(fields: Fields): string | undefined {
  const index = fields.findIndex((name, i) => i % 2 === 0 && name.toLowerCase() === 'host');
  return index < 0 ? undefined : fields[index + 1];
}
