import type { TrafficRates } from '@covey/cluster';
import { hasDisks, useCluster, type KnownCluster } from '../api/cluster.ts';
import { countOf, formatShare } from '../format.ts';
import { Icon } from '../parts/icon.tsx';
import type { Tone } from '../parts/states.tsx';
import { linkTo } from '../shell/route.ts';
import { cacheableOf, hitRatioOf, hitShareOf } from './rates.ts';

const TOLERATED_ERROR_SHARE = 0.01;

const NOTABLE_PASSES_A_SECOND = 0.5;

type Verdict = readonly [tone: Tone, title: string, advice?: string];

function verdictOn({ nodes, dispatchers, failure }: KnownCluster, recent: TrafficRates): Verdict {
  const named = (state: string) => nodes.filter((node) => node.state === state).map(({ id }) => id);
  const are = (ids: string[]) => `${ids.join(', ')} ${ids.length === 1 ? 'is' : 'are'}`;
  const [down, behind] = [named('down'), named('behind')];
  if (failure) return ['warn', 'Health unknown', 'These are the last figures heard.'];
  if (named('up').length === 0)
    return ['bad', 'No node is up', 'Start one with “covey handler”, or resume a drained one.'];
  if (down.length > 0)
    return ['warn', `Degraded: ${are(down)} down`, 'The other nodes have taken over.'];
  if (behind.length > 0)
    return ['warn', `Degraded: ${are(behind)} behind`, 'Traffic returns once purges are applied.'];
  if (recent.shed)
    return [
      'warn',
      'Degraded: a source is overloaded',
      `Popular pages go first, and ${formatShare(Math.min(1, recent.shed / recent.requests))} of the requests get a stale copy or 503. Sites shows which source it is.`,
    ];
  if (recent.errors > TOLERATED_ERROR_SHARE * recent.requests) {
    const share = formatShare(Math.min(1, recent.errors / recent.requests));
    return ['warn', `Degraded: ${share} of responses are 5xx`, 'Check the source, or trace a URL.'];
  }
  if (dispatchers.length === 0)
    return [
      'warn',
      'No dispatcher is up',
      'Start one with “covey dispatcher”, unless another load balancer is in front.',
    ];
  if (recent.bypass >= NOTABLE_PASSES_A_SECOND && recent.bypass > cacheableOf(recent))
    return ['warn', 'Up, but most requests are not cached', 'The reasons are listed below.'];
  return ['good', 'Healthy'];
}

export function Health({ recent, seconds }: { recent: TrafficRates; seconds: number }) {
  const cluster = useCluster();
  const { nodes, dispatchers } = cluster;
  const [tone, title, advice] = verdictOn(cluster, recent);
  const up = nodes.filter(({ state }) => state === 'up').length;
  return (
    <section className={`health ${tone}`} aria-label="Health">
      <Icon name={tone} />
      <div className="grow">
        <h2 aria-live="polite">{title}</h2>
        <p>{advice ?? <CacheAtWork recent={recent} seconds={seconds} />}</p>
      </div>
      <a href={linkTo('/nodes')}>
        {up} of {countOf(nodes.length, 'node')} up, {countOf(dispatchers.length, 'dispatcher')}
      </a>
    </section>
  );
}

function CacheAtWork({ recent, seconds }: { recent: TrafficRates; seconds: number }) {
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
