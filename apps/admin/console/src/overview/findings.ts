import type { MemberTraffic, PurgeHistory, SitesReport } from '@covey/cluster';
import type { KnownCluster } from '../api/cluster.ts';
import { countOf, formatSeconds, formatShare } from '../format.ts';
import { cacheableOf, hitShareOf, type Rates } from './rates.ts';

const TOLERATED_ERROR_SHARE = 0.01;
const NOTABLE_PASSES_A_SECOND = 0.5;
/** A purge is answered within this time, so one that waits longer has a member that is late. */
const PURGE_DEADLINE_MS = 3000;
const CERTIFICATE_WARNING_MS = 7 * 86_400_000;
const MAX_NAMES = 3;

/** Something that an operator should know of, and the page that says more. */
export interface Finding {
  readonly tone: 'warn' | 'bad';
  readonly title: string;
  readonly advice: string;
  readonly page?: string;
}

export interface Evidence {
  readonly cluster: KnownCluster;
  readonly recent: Rates;
  readonly members: readonly MemberTraffic[];
  readonly sites: SitesReport;
  readonly purges: PurgeHistory['purges'];
}

const listed = (names: readonly string[]): string =>
  names.slice(0, MAX_NAMES).join(', ') +
  (names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : '');
const are = (names: readonly string[]): string =>
  `${listed(names)} ${names.length === 1 ? 'is' : 'are'}`;
const shareOf = (part: number, { requests }: Rates): string =>
  formatShare(Math.min(1, part / requests));
const degraded = (page: string, what: string, advice: string): Finding => ({
  tone: 'warn',
  title: `Degraded: ${what}`,
  advice,
  page,
});

function* ofMembers({ cluster: { nodes, services = [] }, sites }: Evidence): Generator<Finding> {
  const named = (wanted: string, among: readonly { id: string; state: string }[] = nodes) =>
    among.filter(({ state }) => state === wanted).map(({ id }) => id);
  if (named('up').length === 0)
    yield {
      tone: 'bad',
      title: 'No node is up',
      advice: 'Start one with “covey handler”, or resume a drained one.',
    };
  for (const [state, word, advice] of [
    ['down', 'down', 'The other nodes have taken over.'],
    ['behind', 'behind', 'Traffic returns once purges are applied.'],
    ['draining', 'drained', 'The cache is smaller until you resume or replace each drained node.'],
  ] as const) {
    if (named(state).length > 0) yield degraded('/nodes', `${are(named(state))} ${word}`, advice);
  }
  if (named('down', services).length > 0)
    yield degraded(
      '/nodes',
      `${are(named('down', services))} down`,
      'Purges wait for a service until it returns or is forgotten.',
    );
  if (sites.unreachable.length > 0)
    yield degraded(
      '/nodes',
      `${are(sites.unreachable)} not answering`,
      'The figures here leave that out.',
    );
}

function* ofSources({ sites: { sites }, recent }: Evidence): Generator<Finding> {
  let isExplained = false;
  for (const { name, origins } of sites) {
    const sick = origins.filter(({ state, sickAddresses }) => state === 'sick' || sickAddresses);
    if (sick.length === 0) continue;
    isExplained = true;
    const what = `the ${sick.length === 1 ? 'origin' : 'origins'} ${are(sick.map(({ origin }) => origin))} sick`;
    const hasOthers = origins.some(({ pool, state }) => pool === sick[0]!.pool && state !== 'sick');
    const cause = sick[0]!.lastError === undefined ? '' : ` The last error: ${sick[0]!.lastError}.`;
    const advice = `The site ${name} ${hasOthers ? 'uses its other servers' : 'can serve only what is cached'}.${cause}`;
    yield hasOthers
      ? degraded('/sites', what, advice)
      : { tone: 'bad', title: `Failing: ${what}`, advice, page: '/sites' };
  }
  const failing = sites.flatMap(({ origins }) =>
    origins.flatMap(({ origin, lastError }) => (lastError ? origin : [])),
  );
  const blame =
    failing.length > 0
      ? `Requests to ${listed(failing)} have failed.`
      : 'Check the source, or trace a URL.';
  if (recent.shed > 0) {
    const advice = `Popular pages go first, and ${shareOf(recent.shed, recent)} of the requests get a stale copy or 503.`;
    yield degraded('/sites', 'a source is overloaded', advice);
  } else if (recent.errors > TOLERATED_ERROR_SHARE * recent.requests)
    yield degraded('/sites', `${shareOf(recent.errors, recent)} of responses are 5xx`, blame);
  else if (recent.stale > TOLERATED_ERROR_SHARE * recent.requests && !isExplained)
    yield degraded(
      '/sites',
      `${shareOf(recent.stale, recent)} of responses are stale copies`,
      blame,
    );
}

function* ofCertificates({ cluster, members }: Evidence): Generator<Finding> {
  // A host that is never ordered may well have a certificate from a file.
  const ordered =
    cluster.certificates?.filter(({ nextOrderAtMs }) => nextOrderAtMs !== undefined) ?? [];
  const failed = ordered.filter(({ error }) => error !== undefined);
  if (failed.length > 0) {
    const isServed = failed.every(({ expiresAtMs = 0 }) => expiresAtMs > cluster.atMs!);
    const title = `Cannot get a certificate for ${listed(failed.map(({ host }) => host))}`;
    const advice = isServed
      ? 'The present one is still valid.'
      : 'Browsers cannot connect over HTTPS.';
    yield { tone: isServed ? 'warn' : 'bad', title, advice, page: '/sites' };
  }
  const leftMsOf = ({ certificateExpiresAtMs = Infinity }: MemberTraffic) =>
    certificateExpiresAtMs - cluster.atMs!;
  const expiring = members.filter((member) => leftMsOf(member) < CERTIFICATE_WARNING_MS);
  if (expiring.length === 0) return;
  const leftMs = Math.min(...expiring.map(leftMsOf));
  const when =
    leftMs > 0 ? `expires in ${formatSeconds(Math.round(leftMs / 1000))}` : 'has expired';
  const title = `A certificate of ${listed(expiring.map(({ id }) => id))} ${when}`;
  yield {
    tone: leftMs > 0 ? 'warn' : 'bad',
    title,
    advice: 'Renew the file that --tls-cert names.',
  };
}

function* ofDisks({ members }: Evidence): Generator<Finding> {
  for (const [trouble, what, advice] of [
    [
      'unusable',
      'cannot be used',
      'It caches in memory alone until it restarts. Its log says why.',
    ],
    [
      'errors',
      'has errors',
      'Some copies are fetched again, or kept in memory alone. Its log says why.',
    ],
  ] as const) {
    const ids = members.filter(({ diskTrouble }) => diskTrouble === trouble).map(({ id }) => id);
    if (ids.length > 0) yield degraded('/nodes', `the disk of ${listed(ids)} ${what}`, advice);
  }
}

function* ofPurges({ purges, cluster }: Evidence): Generator<Finding> {
  const late = purges.filter(
    ({ pending, atMs }) => pending.length > 0 && cluster.atMs! - atMs > PURGE_DEADLINE_MS,
  );
  if (late.length === 0) return;
  const pending = [...new Set(late.flatMap((purge) => purge.pending))];
  const what = `${countOf(late.length, 'purge')} ${late.length === 1 ? 'waits' : 'wait'} for ${listed(pending)}`;
  yield degraded('/purge', what, 'A member that is only cut off may still serve what was purged.');
}

function* ofTraffic({ cluster, recent }: Evidence): Generator<Finding> {
  if (cluster.dispatchers.length === 0) {
    const advice = 'Start one with “covey dispatcher”, unless another load balancer is in front.';
    yield { tone: 'warn', title: 'No dispatcher is up', advice };
  }
  if (recent.bypass >= NOTABLE_PASSES_A_SECOND && recent.bypass > cacheableOf(recent))
    yield {
      tone: 'warn',
      title: 'Up, but most requests are not cached',
      advice: 'The reasons are listed below.',
    };
  else if (recent.miss - recent.stale >= NOTABLE_PASSES_A_SECOND && hitShareOf(recent) === 0)
    yield {
      tone: 'warn',
      title: 'Up, but no request is a hit',
      advice: 'Unless the cache is just filling, see the reasons below, or look up a URL.',
      page: '/objects',
    };
}

/** All that is wrong, the worst first. */
export const findingsIn = (evidence: Evidence): Finding[] =>
  [ofMembers, ofSources, ofCertificates, ofDisks, ofPurges, ofTraffic]
    .flatMap((find) => [...find(evidence)])
    .sort((a, b) => Number(b.tone === 'bad') - Number(a.tone === 'bad'));
