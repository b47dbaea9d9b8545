import type { Occasion } from '@covey/copies';
import { toFieldMap } from '@covey/http-cache';
import { hasPathInfo, isAmbiguous, plainPathOf, withoutQuery, type Site } from '@covey/rules';
import type { SourceRequest } from '@covey/sources';
import { addressOf } from '../accept/clients.ts';

export const isPhp = ({ settings: { source } }: Site): boolean =>
  source.kind === 'origin' && source.php !== undefined;

const queryOf = (target: string): string => target.slice(withoutQuery(target).length);

/** Whether a redirect may lead under a guard in a way that comparing the two paths would not show. */
function mayHaveOtherGuards(site: Site, sites: readonly Site[], to: string, from: string): boolean {
  const path = withoutQuery(to);
  if (!sites.some(({ hasGuards }) => hasGuards)) return false;
  if (isAmbiguous(path) || hasPathInfo(path)) return true;
  if (site.guardedPaths.mayAskService(plainPathOf(path))) return true;
  // `from` may be what a rewrite has made, and then its guards are not those that the client has passed.
  if (site.rewritesPaths && site.guardsPaths) return true;
  if (site.guardedPaths.looksAtQuery && queryOf(to) !== queryOf(from)) return true;
  const folder = `${plainPathOf(path)}/`.toLowerCase();
  return sites.some(
    ({ settings: { prefix } }) =>
      prefix.length > site.settings.prefix.length &&
      folder.startsWith(plainPathOf(prefix).toLowerCase()),
  );
}

/**
 * Only the source can tell that `/uploads/x/` runs `/uploads/x/index.php`, or where a redirect leads, so it asks whether that is
 * guarded. A hit never gets that far, so the response must not be shared if a guard is on that target and not on the request's.
 */
export const accessFor =
  (
    site: Site,
    sites: readonly Site[],
    request: SourceRequest,
    { client }: Occasion,
  ): SourceRequest['accessTo'] =>
  (other) => {
    if (!client) return 'open';
    const isScript = isPhp(site);
    if (!isScript && mayHaveOtherGuards(site, sites, other, request.target)) return 'refused';
    const asked = {
      method: request.method,
      target: isScript ? other + queryOf(request.target) : other,
      host: client.host,
      headers: toFieldMap(client.fields),
    };
    const { response, allows, service } = site.rulingFor(asked, client);
    if ((response?.status ?? 200) >= 400 || allows?.(addressOf(client)) === false) return 'refused';
    // Only the service of the URL that was asked for has let the client in.
    const usual = service && site.rulingFor({ ...asked, target: request.target }, client).service;
    if (service?.id !== usual?.id) return 'refused';
    const guarded = isScript ? site.guardedFiles : site.guardedPaths;
    return guarded.guardsApart(plainPathOf(other), plainPathOf(request.target))
      ? 'private'
      : 'open';
  };
