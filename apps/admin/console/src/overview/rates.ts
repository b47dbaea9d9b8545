import type { TrafficRates } from '@covey/cluster';

/** With a 0 for what a directory of an earlier release leaves out. */
export type Rates = Record<keyof TrafficRates, number>;

/** Live figures are the mean of this many samples, which keeps them steady enough to read. */
export const RECENT_SAMPLES = 5;

/** Where an answer can come from, nearest first. Each name is also a colour. */
export const OUTCOMES = [
  { name: 'front', title: 'Dispatcher hit', meaning: 'From a dispatcher’s memory' },
  { name: 'local', title: 'Local hit', meaning: 'From the node that was asked' },
  { name: 'peer', title: 'Peer hit', meaning: 'From another node’s memory' },
  { name: 'disk', title: 'Disk hit', meaning: 'From a node’s disk' },
  { name: 'stale', title: 'Stale copy', meaning: 'Served since the source failed' },
  { name: 'miss', title: 'Miss', meaning: 'No fresh copy was there' },
  { name: 'bypass', title: 'Bypass', meaning: 'The cache had no part in it' },
] as const;

const hitsOf = ({ front, local, peer, disk = 0 }: TrafficRates) => front + local + peer + disk;

export const cacheableOf = (rates: TrafficRates): number => hitsOf(rates) + rates.miss;

const shareOf = (part: number, whole: number) => (whole > 0 ? part / whole : null);

export const hitRatioOf = (rates: TrafficRates) => shareOf(hitsOf(rates), cacheableOf(rates));

const allOf = (rates: TrafficRates): number => cacheableOf(rates) + rates.bypass;

/** Hits as a share of all requests, those that the cache had no part in too. Every "hit ratio" in the console is this. */
export const hitShareOf = (rates: TrafficRates) => shareOf(hitsOf(rates), allOf(rates));

/** One kind of hit, on the same base. */
export const shareFrom = (name: 'peer' | 'disk') => (rates: TrafficRates) =>
  shareOf(rates[name] ?? 0, allOf(rates));

const ratesBy = (of: (name: keyof TrafficRates) => number): Rates => ({
  requests: of('requests'),
  front: of('front'),
  local: of('local'),
  peer: of('peer'),
  disk: of('disk'),
  miss: of('miss'),
  stale: of('stale'),
  bypass: of('bypass'),
  errors: of('errors'),
  sourceRequests: of('sourceRequests'),
  shed: of('shed'),
});

export const sumOf = (all: readonly TrafficRates[]) =>
  ratesBy((name) => all.reduce((sum, rates) => sum + (rates[name] ?? 0), 0));

export const meanOf = (all: readonly TrafficRates[]) =>
  ratesBy((name) => sumOf(all)[name] / (all.length || 1));

/** The share that `part` has of `whole`, taken of `total`. */
export const apportion = (part: Rates, whole: Rates, total: Rates) =>
  ratesBy((name) => (whole[name] > 0 ? (part[name] / whole[name]) * total[name] : 0));
