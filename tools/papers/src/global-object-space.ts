import { percent } from '@covey/simulator';
import { each, measure, type Experiment, type Pair } from './experiment.ts';

const PAIRS: readonly Pair[] = [
  'alone/weighted-lfu',
  'home/lru',
  'home/weighted-lfu',
  'sharded/lru',
  'home/value',
];
const SHARES = [0.018, 0.036, 0.072, 0.144];
const SIZES = [2, 4, 8, 16];

/** Chen, Wang and Lau's experiments. */
export const globalObjectSpace: Experiment = async function* (trace) {
  const results = await each(PAIRS, (pair) =>
    each(SHARES, (share) => measure(trace, pair, 16, share)),
  );
  const split = ({ hitRatio, localHitRatio }: (typeof results)[0][0]): string =>
    [localHitRatio, hitRatio - localHitRatio, 1 - hitRatio].map(percent).join(' / ');
  yield {
    title: 'Local / peer / source shares on 16 nodes, by memory',
    rows: [
      ['', ...SHARES.map(percent)],
      ...PAIRS.map((pair, i) => [pair, ...results[i]!.map(split)]),
    ],
    chart: {
      name: 'hits-by-memory',
      title: 'Hits on 16 nodes',
      xLabel: "The cluster's memory, as a share of the distinct bytes",
      formatX: percent,
      formatY: (share) => `${Math.round(share * 100)}%`,
      series: PAIRS.map((name, i) => ({
        name,
        points: SHARES.map((share, j) => [share, results[i]![j]!.hitRatio] as const),
      })),
    },
  };

  const uncached = await measure(trace, 'alone/lru', 16, 0);
  const grown = await each(SIZES, (nodes) =>
    measure(trace, 'home/weighted-lfu', nodes, (0.144 * nodes) / 16),
  );
  const small = results[2]![0]!;
  yield {
    title: 'home/weighted-lfu as nodes are added, each with 0.9% of the bytes',
    rows: [
      ['Nodes', 'Hits', 'Throughput ÷ no cache', 'Throughput ÷ 2 nodes'],
      ...grown.map(({ nodes, hitRatio, requestsPerSecond }) => [
        `${nodes}`,
        percent(hitRatio),
        ...[uncached, grown[0]!].map((base) =>
          (requestsPerSecond / base.requestsPerSecond).toFixed(2),
        ),
      ]),
    ],
  };

  const chanced = await measure(trace, 'home/weighted-lfu', 16, SHARES[0]!, { nChance: 2 });
  yield {
    title: 'home/weighted-lfu on 16 nodes with 1.8% of the bytes',
    rows: [
      ['Throughput ÷ no cache', 'Hits', 'Hits with N-chance', "N-chance's share of hits"],
      [
        (small.requestsPerSecond / uncached.requestsPerSecond).toFixed(2),
        percent(small.hitRatio),
        percent(chanced.hitRatio),
        percent(1 - small.hitRatio / chanced.hitRatio),
      ],
    ],
  };
};
