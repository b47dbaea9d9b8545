import { Cluster, seededBytes } from '@covey/harness';
import { SERVER_CORE, type Benchmark } from '../benchmark.ts';
import { startOrigin } from '../origin.ts';
import { startNginx } from '../peers.ts';
import { race } from '../race.ts';
import { replay } from '../workload.ts';

/** One node's local hits, beside nginx's. */
export const hits: Benchmark = async function* (scope, options) {
  const objects = { count: 10_000, sizeBytes: 4096 };
  const requests = Array.from({ length: objects.count }, (_, i) => `/${i}.bin`);
  const bodies = new Map(
    requests.map((target) => [target, seededBytes(target, objects.sizeBytes)]),
  );
  const workload = { requests, bodies };
  const origin = await startOrigin(scope, (target) => bodies.get(target));
  const args = [origin.url, '--nodes', '1'];
  const [node] = (await Cluster.serve(scope, args, { core: SERVER_CORE })).nodes;
  const servers = {
    Covey: { url: node!.url, pids: [node!.pid] },
    nginx: await startNginx(scope, origin.url, false),
  };

  for (const { url } of Object.values(servers)) await replay(url, workload, 8);
  const fetched = origin.requests;
  const table = await race(scope, 'Local hits, 4 KiB, over 10,000 URLs', servers, objects, options);
  if (origin.requests !== fetched) throw new Error('a cache went to its origin while it was timed');
  for (const { url } of Object.values(servers)) {
    await replay(url, workload, 8, ({ from, headers }) => {
      if (from !== 'local' && headers['x-cache'] !== 'HIT')
        throw new Error(`${url} was not serving hits`);
    });
  }
  yield table;
};
