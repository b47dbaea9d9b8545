import { percent, type Tally } from '@covey/simulator';
import { each, measure, type Experiment } from './experiment.ts';

const BLOCK_BYTES = 64 * 1024;

/** Requests a second at the busiest processor or disk, by the paper's Table 1: times in ms, sizes in bytes. */
function throughputOf({ work, requests, blocks }: Tally, cooperating: boolean): number {
  const blockMs = cooperating ? 0.003 + (0.02 * blocks) / requests : 0;
  const busyMs = work.flatMap((node) => [
    node.requests * (0.1 + 0.1 + blockMs) +
      node.servedBytes / 11_500 +
      node.peerCalls * 0.007 +
      node.offers * 0.16,
    node.sourceRequests * 18.8 + node.sourceBytes / 3000,
  ]);
  return (1000 * requests) / Math.max(...busyMs);
}

/** Cuenca-Acuna and Nguyen's experiments. L2S is locality dispatch over nodes that do not cooperate. */
export const ccm: Experiment = async function* (trace) {
  const shapes = [
    [8, 0.036],
    [8, 0.144],
    [8, 0.576],
    [32, 0.144],
  ] as const;
  const rows = await each(shapes, async ([nodes, share]) => {
    const l2s = await measure(trace, 'alone/lru', nodes, share, { dispatch: 'locality' });
    const others = await each(['hints/lru', 'hints/master-first'] as const, (pair) =>
      measure(trace, pair, nodes, share, { blockBytes: BLOCK_BYTES }),
    );
    const relative = others.map(({ tally }) =>
      percent(throughputOf(tally, true) / throughputOf(l2s.tally, false)),
    );
    return [
      `${nodes}`,
      percent(share),
      ...[l2s, ...others].map(({ hitRatio }) => percent(hitRatio)),
      ...relative,
    ];
  });
  yield {
    title: 'CCM-Basic and CCM against L2S',
    rows: [
      ['Nodes', 'Memory', 'L2S hits', 'Basic hits', 'CCM hits', 'Basic ÷ L2S', 'CCM ÷ L2S'],
      ...rows,
    ],
  };
};
