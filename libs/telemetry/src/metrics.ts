import { linesOf, type Histogram, type Metric } from './exposition.ts';
import { siteLines, type OriginReadings, type SiteReadings } from './site-metrics.ts';

export type CountedOutcome = 'front' | 'local' | 'peer' | 'disk' | 'stale' | 'miss' | 'bypass';
export type FragmentResult = 'hit' | 'fetched' | 'failed';

/**
 * What a process has counted. Counters are plain numbers that are read when someone asks, since an
 * OpenTelemetry counter and histogram took 0.7 µs a request.
 */
export interface Readings {
  readonly responses?: Readonly<Record<string, number>>;
  readonly latency?: Histogram;
  readonly outcomes?: Readonly<Partial<Record<CountedOutcome, number>>>;
  readonly retries?: number;
  readonly sourceRequests?: number;
  readonly sourceFailures?: number;
  readonly shed?: number;
  readonly esiPages?: number;
  readonly esiFragments?: Readonly<Record<FragmentResult, number>>;
  readonly hookFailures?: Readonly<Record<string, number>>;
  readonly usedBytes?: number;
  readonly memoryBytes?: number;
  readonly workBytes?: number;
  readonly copies?: number;
  readonly diskUsedBytes?: number;
  readonly diskBytes?: number;
  readonly diskCopies?: number;
  readonly diskIndexBytes?: number;
  readonly diskAdmittedBytes?: number;
  readonly diskWrittenBytes?: number;
  readonly diskQueuedBytes?: number;
  readonly diskShedWrites?: number;
  readonly diskErrors?: number;
  readonly diskUp?: number | undefined;
  readonly ownCertificateExpirySeconds?: number | undefined;
  readonly nodes?: Readonly<Record<string, number>>;
  readonly purges?: Readonly<Record<string, number>>;
  readonly httpPurges?: Readonly<Record<string, number>>;
  readonly certificateExpirySeconds?: Readonly<Record<string, number>>;
  readonly certificateOrders?: Readonly<Record<string, number>>;
  readonly busySeconds?: number;
  readonly cpuSeconds?: number;
  readonly residentBytes?: number;
}

/** Read only for a scrape or the console's page of sites, since there may be many. */
export interface SiteFigures {
  readonly sites: Readonly<Record<string, SiteReadings>>;
  readonly origins: readonly OriginReadings[];
}

export const metrics: Record<keyof Readings, Metric> = {
  responses: {
    name: 'covey_responses_total',
    type: 'counter',
    label: 'code',
    help: 'Responses to clients, by class of status. A node leaves out those to dispatchers.',
  },
  latency: {
    name: 'covey_response_start_seconds',
    type: 'histogram',
    help: 'Time until a response to a client begins. One that needs no wait counts as 0.',
  },
  outcomes: {
    name: 'covey_cache_outcomes_total',
    type: 'counter',
    label: 'outcome',
    help: 'Requests by where their answer came from: front, local, peer, disk, stale, miss or bypass.',
  },
  retries: {
    name: 'covey_dispatch_failures_total',
    type: 'counter',
    help: 'Requests that a node failed to answer. Those that may be repeated went to another.',
  },
  sourceRequests: {
    name: 'covey_source_requests_total',
    type: 'counter',
    help: 'Requests to the source, with revalidations and what is passed through.',
  },
  sourceFailures: {
    name: 'covey_source_failures_total',
    type: 'counter',
    help: 'Requests to the source that got no answer, or a 5xx.',
  },
  shed: {
    name: 'covey_shed_total',
    type: 'counter',
    help: 'Requests that were not sent to the source because it was overloaded.',
  },
  esiPages: {
    name: 'covey_esi_pages_total',
    type: 'counter',
    help: 'Pages that a node began to assemble from an ESI template.',
  },
  esiFragments: {
    name: 'covey_esi_fragments_total',
    type: 'counter',
    label: 'result',
    help: 'ESI fragments by result: hit, fetched or failed. They are not counted as requests.',
  },
  hookFailures: {
    name: 'covey_hook_failures_total',
    type: 'counter',
    label: 'hook',
    help: 'Calls of a hook that threw, overran their deadline or made a change that is not valid.',
  },
  usedBytes: {
    name: 'covey_cache_used_bytes',
    type: 'gauge',
    help: 'Memory taken by bodies, headers and table entries.',
  },
  memoryBytes: {
    name: 'covey_cache_limit_bytes',
    type: 'gauge',
    help: 'The limit on that memory.',
  },
  workBytes: {
    name: 'covey_work_bytes',
    type: 'gauge',
    help: 'Memory taken by bodies that are being fetched, compressed or sent to slow clients.',
  },
  copies: { name: 'covey_cache_copies', type: 'gauge', help: 'Objects and blocks held in memory.' },
  diskUsedBytes: {
    name: 'covey_disk_used_bytes',
    type: 'gauge',
    help: "Room taken by the disk's segments.",
  },
  diskBytes: {
    name: 'covey_disk_limit_bytes',
    type: 'gauge',
    help: "The limit on the disk's folder.",
  },
  diskCopies: {
    name: 'covey_disk_copies',
    type: 'gauge',
    help: 'Objects and blocks on disk, with purged ones that have not been checked yet.',
  },
  diskIndexBytes: {
    name: 'covey_disk_index_bytes',
    type: 'gauge',
    help: "Memory taken by the disk's index. It may have half of a node's.",
  },
  diskAdmittedBytes: {
    name: 'covey_disk_admitted_bytes_total',
    type: 'counter',
    help: 'The size of the copies, with their keys and headers, that the disk took.',
  },
  diskWrittenBytes: {
    name: 'covey_disk_written_bytes_total',
    type: 'counter',
    help: 'All that was written to the disk.',
  },
  diskQueuedBytes: {
    name: 'covey_disk_queued_bytes',
    type: 'gauge',
    help: 'What is waiting to be written to the disk.',
  },
  diskShedWrites: {
    name: 'covey_disk_shed_writes_total',
    type: 'counter',
    help: 'Copies that were not written, because the disk was too slow, too small or failing.',
  },
  diskErrors: {
    name: 'covey_disk_errors_total',
    type: 'counter',
    help: 'Reads and writes that failed or took too long, and damaged copies.',
  },
  diskUp: {
    name: 'covey_disk_up',
    type: 'gauge',
    help: '0 if the node could not use its `--disk` folder when it started, and otherwise 1.',
  },
  ownCertificateExpirySeconds: {
    name: 'covey_tls_cert_expiry_timestamp_seconds',
    type: 'gauge',
    help: 'When the first of the certificates in `--tls-cert` expires, in seconds since 1970.',
  },
  nodes: {
    name: 'covey_nodes',
    type: 'gauge',
    label: 'state',
    help: 'Nodes in each state, as a directory sees them.',
  },
  purges: {
    name: 'covey_purges_total',
    type: 'counter',
    label: 'result',
    help: 'Purges that a directory answered: complete, pending, failed, or refused for their rate.',
  },
  httpPurges: {
    name: 'covey_http_purges_total',
    type: 'counter',
    label: 'result',
    help: 'Purges sent to a dispatcher or a node over HTTP: complete, incomplete, refused, forbidden or not-understood.',
  },
  certificateExpirySeconds: {
    name: 'covey_certificate_expiry_timestamp_seconds',
    type: 'gauge',
    label: 'host',
    help: 'When the certificate that `--acme` got for a host expires, in seconds since 1970; 0 if it has none yet.',
  },
  certificateOrders: {
    name: 'covey_certificate_orders_total',
    type: 'counter',
    label: 'result',
    help: 'Orders for certificates that a directory has made: issued or failed.',
  },
  busySeconds: {
    name: 'covey_event_loop_busy_seconds_total',
    type: 'counter',
    help: 'Time spent working. A process whose rate nears 1 is saturated.',
  },
  cpuSeconds: { name: 'process_cpu_seconds_total', type: 'counter', help: 'User and system time.' },
  residentBytes: { name: 'process_resident_memory_bytes', type: 'gauge', help: 'Resident memory.' },
};

export function toPrometheus(readings: Readings, figures?: SiteFigures): string {
  const lines = Object.entries(metrics).flatMap(([key, metric]) =>
    linesOf(metric, [[{}, readings[key as keyof Readings]]]),
  );
  return `${[...lines, ...(figures ? siteLines(figures.sites, figures.origins) : [])].join('\n')}\n`;
}
