import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { suiteScope } from '../../src/kit.ts';
import { Browser } from '../browser.ts';
import { hitRatioOfCrowd } from '../crowd.ts';
import { SERVERS, sourceFor } from '../php.ts';
import { serveWithPreset } from '../site.ts';

describe.each(SERVERS)('in %s', (server) => {
  const scope = suiteScope();
  let cluster;
  beforeAll(async () => {
    const source = await sourceFor(scope, server, import.meta.dirname);
    cluster = await serveWithPreset(scope, source, 'symfony');
  });
  beforeEach(async () => void (await cluster.api('/purge', { all: true })));

  const visitor = () => new Browser(cluster.url, 'shop.test');
  /** Which rendering of a part the page shows. */
  const markOf = (part, { text }) => new RegExp(`<p>${part} (\\w+)`).exec(text)[1];

  test('anonymous visitors get at least 95% hits', async () => {
    const pages = { '/': 'About oak & ash' };
    expect(await hitRatioOfCrowd('Symfony', visitor, pages)).toBeGreaterThanOrEqual(0.95);
  });

  test('a signed fragment is included, and purged apart from its page', async () => {
    const first = await visitor().get('/');
    expect(first.text).toContain('About oak & ash');
    expect(first.text).not.toMatch(/esi:|The latest news/);
    expect(first.headers).not.toHaveProperty('surrogate-control');
    expect((await visitor().get('/')).text).toBe(first.text);

    const headers = { 'X-Cache-Tags': 'post-7' };
    expect((await cluster.ask('/', { method: 'PURGETAGS', headers })).status).toBe(200);
    const second = await visitor().get('/');
    expect(markOf('home', second)).toBe(markOf('home', first));
    expect(markOf('news', second)).not.toBe(markOf('news', first));
  });

  test('a private fragment reaches only its owner, and a broken one is left out', async () => {
    const marian = visitor();
    await marian.post('/login', { name: 'Marian' });
    const marks = new Set();
    for (let round = 0; round < 2; round++) {
      expect((await marian.get('/shop')).text).toContain('<p>Hello, Marian</p><p>The end</p>');
      const page = await visitor().get('/shop');
      expect(page.text).toContain('<p>Hello, stranger</p><p>The end</p>');
      expect(page.headers['cache-control']).toMatch(/private|no-store/);
      marks.add(markOf('shop', page));
    }
    expect(marks.size).toBe(1);
  });

  test('a signature holds when the site has a port of its own', async () => {
    const page = await new Browser(cluster.url, 'shop.test:8080').get('/');
    expect(page.text).toContain('About oak & ash');
  });

  test.runIf(server === 'PHP-FPM')('no script can be named', async () => {
    expect((await visitor().get('/index.php/shop')).status).toBe(404);
  });
});
