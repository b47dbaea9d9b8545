import type { ClusterStatus, SitesReport } from '@covey/cluster';
import { formatSize } from '@covey/config';
import { table } from '../table.ts';
import { callAdmin, print, type AdminOptions } from './admin-client.ts';

export async function showStatus(options: AdminOptions): Promise<void> {
  const cluster = await callAdmin<ClusterStatus>(options, 'GET', '/cluster');
  // An earlier release's directory has no such route.
  const report = options.json
    ? undefined
    : await callAdmin<SitesReport>(options, 'GET', '/sites').catch(() => undefined);
  print(options, cluster, () =>
    [
      membersOf(cluster),
      report && originsOf(report),
      cluster.certificates && certificatesOf(cluster.certificates),
    ]
      .filter(Boolean)
      .join('\n\n'),
  );
}

export const printStatus = (options: AdminOptions, cluster: ClusterStatus): void =>
  print(options, cluster, () => membersOf(cluster));

function originsOf({ sites }: SitesReport): string | undefined {
  const rows = sites.flatMap(({ name, origins }) =>
    origins
      .filter(({ state }) => state !== 'unchecked')
      .map(({ origin, state, lastError = '' }) => [
        origin,
        name,
        state,
        lastError.replace(/[^ -~]/g, '?'),
      ]),
  );
  return rows.length > 0 ? table([['ORIGIN', 'SITE', 'STATE', 'LAST ERROR'], ...rows]) : undefined;
}

function membersOf({ nodes, dispatchers, services = [] }: ClusterStatus): string {
  const hasDisks = nodes.some(({ diskBytes }) => diskBytes);
  const diskColumn = (cell: string) => (hasDisks ? [cell] : []);
  return table([
    ['MEMBER', 'STATE', 'MEMORY', ...diskColumn('DISK'), 'PURGES BEHIND', 'PID', 'URL'],
    ...[...nodes, ...services].map((node: ClusterStatus['nodes'][number]) => [
      node.id,
      node.state,
      `${formatSize(node.usedBytes)} of ${formatSize(node.memoryBytes)}`,
      ...diskColumn(
        node.diskBytes
          ? `${formatSize(node.diskUsedBytes ?? 0)} of ${formatSize(node.diskBytes)}`
          : 'none',
      ),
      node.purgeLag,
      node.pid,
      node.url,
    ]),
    ...dispatchers.map(({ id, pid, url }) => [
      id,
      'dispatcher',
      '',
      ...diskColumn(''),
      '',
      pid,
      url,
    ]),
  ]);
}

function certificatesOf(certificates: NonNullable<ClusterStatus['certificates']>): string {
  const timeOf = (atMs: number | undefined, none: string): string =>
    atMs === undefined
      ? none
      : `${new Date(atMs).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
  return table([
    ['HOST', 'CERTIFICATE UNTIL', 'NEXT ORDER', 'PROBLEM'],
    ...certificates.map(({ host, expiresAtMs, nextOrderAtMs, error = '' }) => [
      host,
      timeOf(expiresAtMs, 'none'),
      timeOf(nextOrderAtMs, 'never'),
      error,
    ]),
  ]);
}
