import { distinctBytesOf, percent, whole } from '@covey/simulator';
import { each, measure, type Experiment } from './experiment.ts';

const CLIENTS = 32;
/** The paper's 300 clients of 600 KB and its proxy of 30 MB, as shares of its log's 2,012 MB. */
const CLIENTS_SHARE = 180 / 2012;
const PROXY_SHARE = 30 / 2012;

/** Jin, Meira and da Silva's experiment. A scheme without a coordinator has the proxy's memory shared out. */
export const lan: Experiment = async function* (trace) {
  const schemes = ['alone', 'direct', 'forwarding', 'central', 'hashed'] as const;
  const results = await each(schemes, (scheme) => {
    const proxyShare = ['alone', 'direct'].includes(scheme) ? 0 : PROXY_SHARE;
    const shares = [
      proxyShare,
      ...new Array<number>(CLIENTS).fill((CLIENTS_SHARE + PROXY_SHARE - proxyShare) / CLIENTS),
    ];
    const memoryBytes = shares.map((share) => Math.floor(share * distinctBytesOf(trace)));
    return measure(trace, `${scheme}/lru`, CLIENTS + 1, 0, { memoryBytes, dispatch: 'client' });
  });
  yield {
    title: `${CLIENTS} clients on a LAN, against no cooperation`,
    rows: [
      ['Scheme', 'Origin requests', 'Fewer by'],
      ...results.map(({ scheme, sourceRequests }) => [
        scheme,
        whole(sourceRequests),
        percent(1 - sourceRequests / results[0]!.sourceRequests),
      ]),
    ],
  };
};
