import { escapeByte, type Site } from '@covey/rules';

const NOT_IN_A_TARGET = /[^\x21-\x7e]/g;
/** Used in place of the host when the client sent none, or one that is not valid in a URL. */
const NO_HOST = 'unnamed.invalid';

/**
 * The target that an include's `src` names, or undefined if it is on another host. The scheme is
 * not compared, since an application behind a proxy may write `http` for a page that is on HTTPS.
 */
export function targetOf(
  src: string,
  page: { readonly host: string; readonly target: string },
  site: Site,
): string | undefined {
  const reference = src
    .replace(/^[ \t\r\n]+/, '')
    .replace(/(?<![ \t\r\n])[ \t\r\n]+$/, '')
    .split('#', 1)[0]!
    .replace(NOT_IN_A_TARGET, escapeByte);
  if (reference === '') return undefined;
  // The query may be signed, so it bypasses the URL parser, which would encode it differently.
  const path = reference.split('?', 1)[0]!;
  const query = reference.slice(path.length);

  const pagePath = page.target.split('?', 1)[0]!.replace(NOT_IN_A_TARGET, escapeByte);
  const base =
    URL.parse(`http://${page.host || NO_HOST}${pagePath}`) ??
    URL.parse(`http://${NO_HOST}${pagePath}`);
  const url = base && URL.parse(path, base.href);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) return undefined;
  const isPageHost = url.hostname === base.hostname && (url.port === '' || url.port === base.port);
  return isPageHost || isOriginOf(site, url) ? url.pathname + query : undefined;
}

/**
 * An origin that is not told the client's host writes its own host into includes. That is accepted only if it has the same
 * paths as the site.
 */
function isOriginOf({ settings: { source, prefix } }: Site, url: URL): boolean {
  if (source.kind !== 'origin' || prefix !== '/') return false;
  return source.urls.some((each) => {
    const origin = URL.parse(each);
    return origin?.host === url.host && origin.pathname === '/';
  });
}
