import { memberSitesSchema, type MemberSites, type SitesReport } from '@covey/cluster';
import { unreachableIn, type MemberCalls } from './member-calls.ts';

type SiteRow = SitesReport['sites'][number];
type SeenOrigin = MemberSites['origins'][number] & { member: string };

const WORST_FIRST = ['sick', 'recovering', 'healthy', 'unchecked'] as const;

const sumOf = <Row>(rows: readonly Row[], of: (row: Row) => number): number =>
  rows.reduce((sum, row) => sum + of(row), 0);

function added(tables: readonly Record<string, number>[]): Record<string, number> {
  const sums: Record<string, number> = {};
  for (const [name, count] of tables.flatMap((table) => Object.entries(table)))
    sums[name] = (sums[name] ?? 0) + count;
  return sums;
}

/** Each site's figures and origins, over all members. */
export async function siteFigures(
  calls: MemberCalls,
  names: readonly string[],
): Promise<SitesReport> {
  const answers = await calls.ask(
    calls.running('nodes', 'dispatchers'),
    { type: 'site-figures' },
    memberSitesSchema,
  );
  const origins = new Map(names.map((name) => [name, new Map<string, SeenOrigin[]>()]));
  for (const { member, known } of answers) {
    for (const seen of known?.origins ?? []) {
      const ofSite = origins.get(seen.site);
      const name = `${seen.pool ?? ''} ${seen.origin}`;
      ofSite?.set(name, [...(ofSite.get(name) ?? []), { ...seen, member: member.id }]);
    }
  }
  const sites = names.map((name): SiteRow => {
    const parts = answers.flatMap(({ known }) =>
      known && Object.hasOwn(known.sites, name) ? known.sites[name]! : [],
    );
    return {
      name,
      responses: added(parts.map(({ responses }) => responses)),
      outcomes: added(parts.map(({ outcomes }) => outcomes)),
      passes: added(parts.map(({ passes }) => passes)),
      responseBytes: sumOf(parts, ({ responseBytes }) => responseBytes),
      rateLimited: sumOf(parts, ({ rateLimited }) => rateLimited),
      authorizations: added(parts.map(({ authorizations }) => authorizations)),
      shed: sumOf(parts, ({ shed }) => shed),
      sourceRequests: sumOf(parts, ({ sourceRequests }) => sourceRequests),
      sourceFailures: sumOf(parts, ({ sourceFailures }) => sourceFailures),
      sourceBytes: sumOf(parts, ({ sourceBytes }) => sourceBytes),
      sourceSeconds: sumOf(parts, ({ sourceLatency }) => sourceLatency.sum),
      evictions: sumOf(parts, ({ evictions }) => evictions),
      origins: [...origins.get(name)!.values()].map(originOf),
    };
  });
  return { sites, unreachable: unreachableIn(answers) };
}

function originOf(views: readonly SeenOrigin[]): SiteRow['origins'][number] {
  const worstFirst = views.toSorted(
    (a, b) => WORST_FIRST.indexOf(a.state) - WORST_FIRST.indexOf(b.state),
  );
  const { pool, origin, weight, backup, state, probeMs } = worstFirst[0]!;
  const { addresses, sickAddresses } = views.reduce((a, b) =>
    (b.sickAddresses ?? -1) > (a.sickAddresses ?? -1) ? b : a,
  );
  return {
    ...{ pool, origin, weight, backup, addresses, sickAddresses, state, probeMs },
    requests: sumOf(views, ({ requests }) => requests),
    failures: sumOf(views, ({ failures }) => failures),
    waitedSeconds: sumOf(views, ({ waitedSeconds }) => waitedSeconds),
    lastError: worstFirst.find(({ lastError }) => lastError !== undefined)?.lastError,
    sickOn: views.filter((view) => view.state === 'sick').map(({ member }) => member),
  };
}
