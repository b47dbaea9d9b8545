import type { MemberTraffic, PurgeHistory, SitesReport } from '@covey/cluster';
import { hasDisks, useCluster } from '../api/cluster.ts';
import { useReport } from '../api/use-report.ts';
import { countOf, formatShare } from '../format.ts';
import { Icon } from '../parts/icon.tsx';
import { linkTo } from '../shell/route.ts';
import { findingsIn, type Finding } from './findings.ts';
import { hitRatioOf, hitShareOf, type Rates } from './rates.ts';

const UNKNOWN: Finding = {
  tone: 'warn',
  title: 'Health unknown',
  advice: 'These are the last figures heard.',
};
const CHECKING: Finding = {
  tone: 'warn',
  title: 'Checking the health',
  advice: 'The members are being asked.',
};

interface Props {
  readonly recent: Rates;
  readonly seconds: number;
}

export function Health({ members, ...props }: Props & { members: readonly MemberTraffic[] }) {
  const cluster = useCluster();
  const [sites, history] = [useReport<SitesReport>('/sites'), useReport<PurgeHistory>('/purges')];
  const { nodes, dispatchers } = cluster;
  const found = findingsIn({
    ...{ cluster, members, recent: props.recent },
    sites: sites.data ?? { sites: [], unreachable: [] },
    purges: history.data?.purges ?? [],
  });
  // "Healthy" is said only once every report has been read.
  if (cluster.failure ?? sites.failure ?? history.failure)
    found.splice(0, cluster.failure ? Infinity : 0, UNKNOWN);
  else if (found.length === 0 && !(sites.data && history.data)) found.push(CHECKING);
  const [worst, ...others] = found;
  const tone = worst?.tone ?? 'good';
  const up = nodes.filter(({ state }) => state === 'up').length;
  return (
    <section className={`health ${tone}`} aria-label="Health">
      <Icon name={tone} />
      <div className="grow">
        <h2 aria-live="polite">{worst?.title ?? 'Healthy'}</h2>
        <p>{worst ? <Advice {...worst} /> : <CacheAtWork {...props} />}</p>
        {others.map((finding) => (
          <p key={finding.title}>
            <strong>{finding.title}.</strong> <Advice {...finding} />
          </p>
        ))}
      </div>
      <a href={linkTo('/nodes')}>
        {up} of {countOf(nodes.length, 'node')} up, {countOf(dispatchers.length, 'dispatcher')}
      </a>
    </section>
  );
}

function Advice({ advice, page }: Finding) {
  return (
    <>
      {advice} {page && <a href={linkTo(page)}>See the {page.slice(1)} page</a>}
    </>
  );
}

function CacheAtWork({ recent, seconds }: Props) {
  const [ratio, share] = [hitRatioOf(recent), hitShareOf(recent)];
  const tiers = hasDisks(useCluster()) ? 'Memory and disk' : 'Memory';
  if (ratio !== null)
    return `${tiers} answered ${formatShare(share!)} of all requests in the last ${seconds} s, and ${formatShare(ratio)} of the cacheable ones.`;
  if (recent.requests > 0)
    return 'No recent request could be cached. The reasons are listed below.';
  return (
    <>
      No requests in the last {seconds} s. Visit the site, or start Covey with{' '}
      <code>--sample-traffic</code>.
    </>
  );
}
