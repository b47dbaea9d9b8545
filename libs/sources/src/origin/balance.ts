import type { Origin } from './origin.ts';
import type { OriginHealth } from './origin-health.ts';

/**
 * The servers to try for one request, in order. Those that are sick are left out. Backups come after the others, and those
 * that have just failed come last. The first is chosen by smooth weighted round robin, which spreads a server's turns evenly.
 */
export function inTurn(origins: readonly Origin[]): OriginHealth[] {
  if (origins.length === 1 && origins[0]!.servers.length === 1)
    return origins[0]!.servers.filter(({ isSick }) => !isSick);
  const fit = origins.flatMap(({ servers, weight, isBackup }) =>
    servers
      .filter(({ isSick }) => !isSick)
      .map((server) => ({
        server,
        weight: weight * server.share,
        rank: 2 * Number(server.isResting) + Number(isBackup),
      })),
  );
  const bestRank = Math.min(...fit.map(({ rank }) => rank));
  let totalWeight = 0;
  for (const { server, weight, rank } of fit) {
    if (rank !== bestRank) continue;
    server.credit += weight;
    totalWeight += weight;
  }
  fit.sort((a, b) => a.rank - b.rank || b.server.credit - a.server.credit);
  if (fit[0]) fit[0].server.credit -= totalWeight;
  return fit.map(({ server }) => server);
}
