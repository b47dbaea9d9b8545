import { linesOf, type Histogram, type Metric } from './exposition.ts';

/** What a process has counted for one site. */
export interface SiteReadings {
  readonly responses: Readonly<Record<string, number>>;
  readonly outcomes: Readonly<Record<string, number>>;
  readonly passes: Readonly<Record<string, number>>;
  readonly responseBytes: number;
  readonly rateLimited: number;
  readonly authorizations: Readonly<Record<string, number>>;
  readonly shed: number;
  readonly sourceRequests: number;
  readonly sourceFailures: number;
  readonly sourceBytes: number;
  readonly sourceLatency: Histogram;
  readonly evictions: number;
}

/** What a process knows of one of a site's origins. */
export interface OriginReadings {
  readonly site: string;
  /** Unset for the site's usual servers. */
  readonly pool?: string | undefined;
  readonly origin: string;
  readonly weight?: number | undefined;
  readonly backup?: boolean | undefined;
  /** Set where its name has several addresses, each of which is a server. */
  readonly addresses?: number | undefined;
  readonly sickAddresses?: number | undefined;
  readonly state: 'healthy' | 'recovering' | 'sick' | 'unchecked';
  readonly requests: number;
  readonly failures: number;
  readonly waitedSeconds: number;
  readonly probeMs?: number | undefined;
  readonly lastError?: string | undefined;
}

const counter = (name: string, help: string, label?: string): Metric => ({
  name,
  type: 'counter',
  label,
  help,
});

/** Each also has the label `site`. All values of labels come from the settings or from a fixed list. */
export const siteMetrics: Record<keyof SiteReadings, Metric> = {
  responses: counter(
    'covey_site_responses_total',
    'Responses to clients, by class of status.',
    'code',
  ),
  outcomes: counter(
    'covey_site_outcomes_total',
    'Requests by where their answer came from.',
    'outcome',
  ),
  passes: counter(
    'covey_site_passes_total',
    'Requests that went to the source and were not stored, by reason.',
    'reason',
  ),
  responseBytes: counter('covey_site_response_bytes_total', 'Bytes of bodies sent to clients.'),
  rateLimited: counter('covey_site_rate_limited_total', 'Requests that a `rate-limit` refused.'),
  authorizations: counter(
    'covey_site_authorizations_total',
    'Checks by `authorize`: allowed, remembered, refused, failed, or public if a public copy covered a failure.',
    'result',
  ),
  shed: counter(
    'covey_site_shed_total',
    'Requests that were not sent to the source because it was overloaded.',
  ),
  sourceRequests: counter('covey_site_source_requests_total', 'Requests to the source.'),
  sourceFailures: counter(
    'covey_site_source_failures_total',
    'Those that got no answer, or a 5xx.',
  ),
  sourceBytes: counter('covey_site_source_bytes_total', 'Bytes of bodies read from the source.'),
  sourceLatency: {
    name: 'covey_site_source_start_seconds',
    type: 'histogram',
    help: "Time until the source's response begins, with any wait in the queue.",
  },
  evictions: counter('covey_site_evictions_total', 'Copies dropped from memory for lack of room.'),
};

/** Each also has the labels `site` and `origin`, and `pool` in a named one. */
export const originMetrics: readonly (Metric & {
  of(origin: OriginReadings): number | undefined;
})[] = [
  {
    name: 'covey_origin_up',
    type: 'gauge',
    help: '0 while the origin fails its `health-check`, and otherwise 1.',
    of: ({ state }) => (state === 'unchecked' ? undefined : Number(state !== 'sick')),
  },
  {
    ...counter('covey_origin_requests_total', 'Requests to one origin, without health checks.'),
    of: ({ requests }) => requests,
  },
  {
    ...counter('covey_origin_failures_total', 'Those that got no answer, or a 5xx.'),
    of: ({ failures }) => failures,
  },
  {
    ...counter(
      'covey_origin_wait_seconds_total',
      'Time spent waiting for their responses to begin.',
    ),
    of: ({ waitedSeconds }) => waitedSeconds,
  },
];

export function siteLines(
  sites: Readonly<Record<string, SiteReadings>>,
  origins: readonly OriginReadings[],
): string[] {
  return [
    ...Object.entries(siteMetrics).flatMap(([key, metric]) =>
      linesOf(
        metric,
        Object.entries(sites).map(([site, readings]) => [
          { site },
          readings[key as keyof SiteReadings],
        ]),
      ),
    ),
    ...originMetrics.flatMap((metric) =>
      linesOf(
        metric,
        origins.map((each) => [
          { site: each.site, origin: each.origin, ...(each.pool && { pool: each.pool }) },
          metric.of(each),
        ]),
      ),
    ),
  ];
}
