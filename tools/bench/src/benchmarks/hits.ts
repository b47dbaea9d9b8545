import { formatSize } from '@covey/config';
import { Cluster, Origin, ask, type Scope } from '@covey/harness';
import { SERVER_CORE, type Benchmark } from '../benchmark.ts';
import { cachedSite } from '../cached-site.ts';
import { whole } from '../figures.ts';
import type { Objects } from '../load.ts';
import { startNginx, startVarnish, type Server } from '../peers.ts';
import { race } from '../race.ts';

const MEMORY_BYTES = 256 * 2 ** 20;
const SMALL = { count: 10_000, sizeBytes: 4096 };

async function startNode(scope: Scope, origin: string, env: Record<string, string> = {}) {
  const cluster = await Cluster.serve(scope, [origin, '--nodes', '1'], { core: SERVER_CORE, env });
  const { url, pid, metricsUrl } = cluster.nodes[0]!;
  return { url, pids: [pid], metricsUrl };
}

const hitsOn = (...all: Objects[]): Benchmark =>
  async function* (scope, options) {
    for (const objects of all) {
      const site = await cachedSite(scope, objects);
      const servers: Record<string, Server> = {
        Covey: await startNode(scope, site.url),
        nginx: await startNginx(scope, site.url, { caches: true }),
        'nginx, sendfile': await startNginx(scope, site.url, { caches: true, sendfile: true }),
        Varnish: await startVarnish(scope, site.url, MEMORY_BYTES),
      };
      const title = `Local hits, ${formatSize(objects.sizeBytes)}, over ${whole(objects.count)} URLs`;
      const timed = () => race(scope, { title, servers, objects }, options);
      yield await site.whileCached(servers, timed, 'local');
      await scope.end();
    }
  };

/** One node's local hits, beside nginx's and Varnish's. */
export const hits = hitsOn(SMALL, { ...SMALL, count: 1 });
export const largeHits = hitsOn(
  { count: 1000, sizeBytes: 64 * 1024 },
  { count: 100, sizeBytes: 2 ** 20 },
);

/** A node with no memory in front of the node that holds everything, both on one core. */
export const peerHits: Benchmark = async function* (scope, options) {
  const site = await cachedSite(scope, SMALL);
  const args = [site.url, '--memory', `0,${MEMORY_BYTES}`];
  const { nodes } = await Cluster.serve(scope, args, { core: SERVER_CORE });
  const holder = await startVarnish(scope, site.url, MEMORY_BYTES);
  const asker = await startVarnish(scope, holder.url, 0);
  const servers = {
    Covey: { url: nodes[0]!.url, pids: nodes.map(({ pid }) => pid) },
    'Two Varnishes': { url: asker.url, pids: [...asker.pids, ...holder.pids] },
  };
  const course = { title: 'Peer hits, 4KiB, over 10,000 URLs', servers, objects: SMALL };
  yield await site.whileCached(servers, () => race(scope, course, options), 'peer');
};

/** Local hits with 1% of them exported and the metrics scraped each second, against no tracing. */
export const tracing: Benchmark = async function* (scope, options) {
  const site = await cachedSite(scope, SMALL);
  const collector = await Origin.start(scope);
  collector.on(
    '/v1/traces',
    (request, response) => void request.resume().on('end', () => response.end()),
  );
  const traced = await startNode(scope, site.url, {
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_TRACES_SAMPLER: 'parentbased_traceidratio',
    OTEL_TRACES_SAMPLER_ARG: '0.01',
  });
  const scraper = setInterval(() => void ask(traced.metricsUrl, '/metrics'), 1000);
  scope.onEnd(() => clearInterval(scraper));
  const off = { OTEL_SDK_DISABLED: 'true', OTEL_TRACES_SAMPLER: 'always_off' };
  const servers = { Traced: traced, Untraced: await startNode(scope, site.url, off) };
  const course = { title: 'Local hits, 4KiB, with 1% traced', servers, objects: SMALL };
  yield await site.whileCached(servers, () => race(scope, course, options), 'local');
  if (collector.requests.length === 0) throw new Error('no span was exported');
};
