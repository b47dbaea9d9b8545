import { originIn, type ClusterSettings, type OriginSettings } from '@covey/config';
import { connectTo } from '@covey/http-client';
import { causeOf } from '@covey/telemetry';

const CONNECT_TIMEOUT_MS = 2000;

/** Each server's URL, with the settings that it is reached by. */
function serversOf({ sites }: ClusterSettings): Map<string, OriginSettings> {
  const origins = sites.flatMap(({ source }) => originIn(source) ?? []);
  return new Map(
    origins.flatMap((origin) =>
      [origin, ...Object.values(origin.origins ?? {})].flatMap(({ urls }) =>
        urls.map((url) => [url, origin] as const),
      ),
    ),
  );
}

/** A warning for each new server that takes no connection, or whose certificate is not trusted. It is sent no request. */
export async function silentOrigins(
  before: ClusterSettings,
  after: ClusterSettings,
): Promise<string[]> {
  const known = serversOf(before);
  const added = [...serversOf(after)].filter(([url]) => !known.has(url));
  const warnings = added.map(([url, { originCa: ca, originServerName: serverName }]) =>
    connectTo(new URL(url), { connectTimeoutMs: CONNECT_TIMEOUT_MS, ca, serverName }).then(
      (socket) => void socket.destroy(),
      (error: unknown) => `a new origin does not answer the directory: ${causeOf(error)}`,
    ),
  );
  return (await Promise.all(warnings)).filter((warning) => warning !== undefined);
}
