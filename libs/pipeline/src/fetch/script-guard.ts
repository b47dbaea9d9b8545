import type { Occasion } from '@covey/copies';
import { toFieldMap } from '@covey/http-cache';
import type { Site } from '@covey/rules';
import type { SourceRequest } from '@covey/sources';
import { addressOf } from '../accept/clients.ts';

export const isPhp = ({ settings: { source } }: Site): boolean =>
  source.kind === 'origin' && source.php !== undefined;

/** `/uploads/x/` runs `/uploads/x/index.php`, which only the source can tell. So it asks whether that is guarded. */
export const scriptGuardOf =
  (site: Site, { method }: SourceRequest, { client }: Occasion): SourceRequest['mayRun'] =>
  (target) => {
    if (!client) return true;
    const request = { method, target, host: client.host, headers: toFieldMap(client.fields) };
    const { response, allows } = site.rulingFor(request, client);
    return (response?.status ?? 200) < 400 && (allows?.(addressOf(client)) ?? true);
  };
