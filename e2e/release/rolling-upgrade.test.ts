import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import {
  ask,
  Cluster,
  flags,
  freePort,
  Origin,
  seededRandom,
  testScope,
  until,
} from '../src/kit.ts';
import { firstRelease, lacksRelease, releases, today } from './release.ts';
import { stores } from './stores.ts';
import { VersionedSite } from './versioned-site.ts';

const CLIENTS = 4;
const REQUESTS_PER_STEP = 150;
const PURGE_KINDS = ['urls', 'prefixes', 'tags'];
/** The first release cuts a download whose object changes meanwhile, so the load leaves this one alone. */
const CHANGING_LARGE = '/large/0';

/** Clients behind a load balancer, which never retries, and an operator who keeps purging. */
function startLoad(site, cluster, dispatcherUrls: Set<string>) {
  const random = seededRandom(1);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const load = { answered: 0, failures: [], inProgress: new Set(), running: true };
  const paths = site.paths.filter((path) => path !== CHANGING_LARGE);
  async function client() {
    for (; load.running; await sleep(5)) {
      const [url, path] = [pick([...dispatcherUrls]), pick([...paths, '/post', '/post'])];
      const sent =
        path === '/post' ? site.post(url) : site.get(url, path, pick(['identity', 'gzip', 'br']));
      const request = sent.catch((error) => load.failures.push(`${path}: ${error.message}`));
      load.inProgress.add(request);
      await request;
      load.inProgress.delete(request);
      load.answered++;
    }
  }
  async function operator() {
    // A purge may fail while a process is away. One that says it is complete must be so.
    for (; load.running; await sleep(150)) {
      const path = pick(paths);
      const act = path.startsWith('/large/') ? 'purge' : 'change';
      await site[act](path, pick(PURGE_KINDS), cluster).catch(() => undefined);
    }
  }
  const ended = Promise.all([operator(), ...Array.from({ length: CLIENTS }, client)]);
  return Object.assign(load, {
    async stop() {
      load.running = false;
      await ended;
    },
  });
}

describe.skipIf(lacksRelease).each(releases)(
  'under load, $commit is upgraded in the order',
  (released) => {
    test.for([
      ['directory n1 n2 n3 d1 d2', 'data-dir'],
      ['d1 n1 n2 d2 n3 directory', 'Redis'],
    ])('%s, with %s', async ([order, store], { skip }) => {
      skip(!stores[store], 'Redis is not installed');
      const scope = testScope();
      const origin = await Origin.start(scope);
      const site = new VersionedSite(origin);
      const hasDisksAndRules = released !== firstRelease;
      const rule = '{ match: { path: /small/** }, lifetime: 1h, key: { text: small } }';
      const args = [
        ...(hasDisksAndRules ? ['--rule', rule] : []),
        origin.url,
        ...flags('--block-size 64KiB --burst-threshold 4'),
        ...(await stores[store](scope)),
      ];
      const port = await freePort();
      const cluster = await Cluster.directory(scope, args, port, released);
      const programs = { directory: cluster.program };
      const ports = {};
      const disks = {};
      const dispatcherUrls = new Set<string>();
      const urlOf = (id) => `http://127.0.0.1:${ports[id].http}`;

      async function start(id, build) {
        if (id === 'directory') {
          programs[id] = (await Cluster.directory(scope, args, port, build)).program;
          return;
        }
        ports[id] ??= { http: await freePort(), peer: await freePort(), metrics: await freePort() };
        const { http, peer, metrics } = ports[id];
        const own = flags(`--port ${http} --peer-port ${peer} --metrics-port ${metrics}`);
        const app = id.startsWith('n') ? 'handler' : 'dispatcher';
        if (app === 'handler' && hasDisksAndRules)
          own.push('--disk', (disks[id] ??= scope.folder()), '--disk-size', '16MiB');
        programs[id] = await cluster.add(app, id, own, build);
        await until(
          `${id} is ready`,
          async () => (await ask(`http://127.0.0.1:${metrics}`, '/readyz')).status === 200,
        );
        if (app === 'dispatcher') dispatcherUrls.add(urlOf(id));
      }

      await Promise.all(flags('n1 n2 n3 d1 d2').map((id) => start(id, released)));
      const load = startLoad(site, cluster, dispatcherUrls);
      scope.onEnd(() => load.stop());

      async function expectHealthy(when) {
        const goal = load.answered + REQUESTS_PER_STEP;
        await until('the clients have been served', () => load.answered >= goal, 60_000);
        const members = Object.keys(ports).map(urlOf);
        for (const [index, by] of PURGE_KINDS.entries()) {
          const path = ['/small/0', CHANGING_LARGE, '/text/0'][index];
          const getEverywhere = () =>
            Promise.all(members.map((url) => site.get(url, path, 'gzip')));
          await getEverywhere();
          expect(await site.change(path, by, cluster), when).toMatchObject({ complete: true });
          await getEverywhere();
        }
        expect(load.failures, when).toEqual([]);
      }

      await expectHealthy('before the upgrade');
      for (const id of flags(order)) {
        if (id in ports && dispatcherUrls.delete(urlOf(id))) await Promise.all(load.inProgress);
        await programs[id].stop();
        expect(await programs[id].exited, `the exit code of ${id}`).toBe(0);
        await start(id, today);
        await expectHealthy(`after ${id} was replaced`);
      }
      await load.stop();
      expect(load.failures).toEqual([]);
      expect([...site.seen]).toEqual(
        expect.arrayContaining(flags('local peer front gzip br post')),
      );
    });
  },
);
