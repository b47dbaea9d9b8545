import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { purged } from '../src/content.ts';
import { untilWritten } from '../src/disks.ts';
import {
  ask,
  cacheFor,
  Cluster,
  flags,
  Origin,
  seededBytes,
  testScope,
  until,
} from '../src/kit.ts';
import { lacksRelease, laterReleases, today } from './release.ts';
import { entriesOf } from './stores.ts';

const LARGE = seededBytes('large', 200_000);
const PAGES = ['/page', '/news/1', '/style.css', '/large.png'];

/** A site under each preset of a release, one with rules and settings of its own, and one before an origin. */
function sitesFor(released, origin, folder) {
  const schema = readFileSync(join(released.root, 'docs/settings.md'), 'utf8');
  const presets = /^\| `preset` +\|([^|]*)/m.exec(schema)[1].match(/\w+/g);
  const own = {
    name: 'own',
    source: origin.url,
    'drop-query': ['utm_*'],
    'stale-if-error': '1h',
    headers: { 'X-Frame-Options': 'DENY' },
    rules: [
      { match: { path: '/news/**' }, lifetime: '1h', key: { cookies: ['language'] } },
      { match: { path: '/admin/**' }, allow: ['10.0.0.0/8'] },
    ],
  };
  return [
    ...presets.map((preset) => ({ name: preset, preset, source: origin.url })),
    own,
    { name: 'mixed', source: folder, otherwise: origin.url },
  ].map((site) => ({ ...site, hosts: [`${site.name}.test`] }));
}

describe.skipIf(lacksRelease).each(laterReleases)(
  'the disks and data-dir of $commit',
  (released) => {
    test('open warm, under every preset and with hooks, and follow a later change of settings', async () => {
      const scope = testScope();
      const origin = await Origin.start(scope);
      const fetched = [];
      origin.on('*', (request, response) => {
        if (request.method === 'GET') fetched.push(request.url);
        const body = request.url === '/large.png' ? LARGE : Buffer.from(request.url);
        response.writeHead(200, { ...cacheFor(3600), ETag: '"1"', 'Content-Length': body.length });
        response.end(body);
      });
      const sites = sitesFor(released, origin, scope.folder());
      expect(sites.map(({ name }) => name)).toContain('wordpress');
      const cwd = scope.folder({
        'covey.yaml': JSON.stringify({ sites: [...sites, { name: 'rest', source: origin.url }] }),
        'hooks.mjs': `export function onOriginResponse({ headers }) { headers.set('X-Hook', 'seen'); }`,
      });
      const args = flags(
        '--nodes 2 --front-memory 0 --block-size 64KiB --disk disks --disk-size 64MiB --data-dir state --hooks hooks.mjs',
      );
      const get = (cluster, name, path) => cluster.ask(path, { headers: { host: `${name}.test` } });
      async function fetchesFor(cluster, paths, names = sites.map(({ name }) => name)) {
        fetched.length = 0;
        for (const name of names) {
          for (const path of paths) {
            const { status, body, headers } = await get(cluster, name, path);
            expect([status, headers['x-hook']], `${name} ${path}`).toEqual([200, 'seen']);
            expect(body.equals(path === '/large.png' ? LARGE : Buffer.from(path))).toBe(true);
          }
        }
        return fetched;
      }

      const before = await Cluster.serve(scope, args, { ...released, cwd });
      await before.api('/settings', { policy: 'lru' }, 'PATCH');
      await fetchesFor(before, [...PAGES, '/purged', '/news/2', '/unread']);
      await purged(before, { urls: ['/purged'] });
      await untilWritten(before);
      const { purges } = await before.api('/purges');
      await before.program.stop();

      const after = await Cluster.serve(scope, args, { ...today, cwd });
      expect(await after.api('/purges')).toMatchObject({ purges: entriesOf(purges) });
      const settings = await after.api('/settings');
      expect(settings.policy).toBe('lru');
      expect(await fetchesFor(after, PAGES)).toEqual([]);
      expect(await fetchesFor(after, ['/purged'])).toHaveLength(sites.length);

      const rules = [
        { headers: { 'X-New': '1' } },
        { match: { path: '/news/**' }, lifetime: '2h' },
      ];
      const changed = settings.sites.map((site) => ({
        ...site,
        rules: [...(site.rules ?? []), ...rules],
      }));
      await after.api('/settings', { sites: changed }, 'PATCH');
      for (const url of [after.url, ...after.nodes.map((node) => node.url)])
        await until('the change holds', async () => (await ask(url, '/other')).headers['x-new']);
      expect(await fetchesFor(after, ['/page', '/large.png', '/unread'])).toEqual([]);
      expect(await fetchesFor(after, ['/news/1', '/news/2'], ['wordpress'])).toEqual([
        '/news/1',
        '/news/2',
      ]);
    });
  },
);
