import type { Occasion } from '@covey/copies';
import { toFieldMap } from '@covey/http-cache';
import { plainPathOf, type Site } from '@covey/rules';
import type { SourceRequest } from '@covey/sources';
import { addressOf } from '../accept/clients.ts';

export const isPhp = ({ settings: { source } }: Site): boolean =>
  source.kind === 'origin' && source.php !== undefined;

/**
 * `/uploads/x/` runs `/uploads/x/index.php`, which only the source can tell, so it asks whether that is guarded. A hit never
 * gets that far, so the response must not be shared if a guard is on the script and not on its folder.
 */
export const scriptGuardOf =
  (site: Site, request: SourceRequest, { client }: Occasion): SourceRequest['accessTo'] =>
  (script) => {
    if (!client) return 'open';
    const query = /\?.*/s.exec(request.target)?.[0] ?? '';
    const asked = {
      method: request.method,
      target: script + query,
      host: client.host,
      headers: toFieldMap(client.fields),
    };
    const { response, allows, service } = site.rulingFor(asked, client);
    if ((response?.status ?? 200) >= 400 || allows?.(addressOf(client)) === false) return 'refused';
    // Only the service of the URL that was asked for has let the client in.
    const usual = service && site.rulingFor({ ...asked, target: request.target }, client).service;
    if (service?.id !== usual?.id) return 'refused';
    return site.guardsApart(plainPathOf(script), plainPathOf(request.target)) ? 'private' : 'open';
  };
