import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from '@playwright/test';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  ask,
  Cluster,
  commandPath,
  flags,
  freePort,
  gate,
  open,
  suiteScope,
  until,
} from '../../src/kit.ts';
import { buildSite, startCms, startReplica, VARIANTS } from './start.ts';

const headingOf = ({ text }) => /<h1>(.*?)<\/h1>/.exec(text)?.[1];
const as = (Cookie) => ({ headers: { Cookie } });

describe.each(Object.keys(VARIANTS))('Next.js %s on two replicas', (variant) => {
  const has = (path) => !VARIANTS[variant].some((left) => `app${path}`.startsWith(left));
  const scope = suiteScope();
  let cms, folder, cluster, env, browser;
  const replicas = [];
  const everywhere = (path, options?) =>
    Promise.all(
      [cluster, ...replicas].map(async ({ url }) => headingOf(await ask(url, path, options))),
    );
  const revalidate = (what, { url } = replicas[0]) =>
    ask(url, '/api/revalidate', { method: 'POST', body: JSON.stringify(what) });
  const cached = (path, options?) =>
    until(
      `Covey has ${path}`,
      async () => {
        const answer = await cluster.ask(path, options);
        return answer.cache.kind === 'hit' && answer;
      },
      5000,
    );
  /** Under Cache Components a page is rendered in the background, and a later request may share that render. */
  async function settled(path) {
    for (const { url } of replicas)
      await until(
        'it is rendered',
        async () => (await ask(url, path)).headers['x-nextjs-cache'] === 'HIT',
      );
    await cached(path);
  }
  async function restart(index, signal = 'SIGTERM') {
    await replicas[index].program.stop(signal);
    replicas[index] = await startReplica(scope, folder, env, replicas[index].port);
  }

  beforeAll(async () => {
    cms = await startCms(scope);
    folder = await buildSite(scope, variant, cms);
    const ports = [await freePort(), await freePort()];
    const sites = [{ source: ports.map((port) => `http://127.0.0.1:${port}`), preset: 'nextjs' }];
    const cwd = scope.folder({ 'covey.yaml': JSON.stringify({ sites }) });
    cluster = await Cluster.serve(scope, flags('--nodes 2'), { cwd });
    env = {
      CMS: cms.url,
      COVEY_DIRECTORY: cluster.adminUrl,
      COVEY_CLUSTER_SECRET: 'secret-for-tests',
    };
    for (const port of ports) replicas.push(await startReplica(scope, folder, env, port));
    browser = await chromium.launch({ executablePath: commandPath('chromium') });
    scope.onEnd(() => browser.close());
    await until(
      'purges complete',
      async () => (await cluster.api('/purge', { urls: ['/x'] })).complete,
    );
  }, 400_000);

  test('a page of the build is served as it was built, and then by Covey', async () => {
    cms.change('untouched');
    expect(await everywhere('/posts/untouched')).toEqual(Array(3).fill('untouched@0'));
    const { headers } = await cached('/posts/untouched', as('_ga=1'));
    expect(Object.keys(headers).join()).not.toMatch(/covey-|xkey/);
  });

  test.for(
    [
      ['a page', '/posts/new', 'new', 'new@0'],
      ['a page of the Pages Router', '/old/pooled', 'pooled', 'pooled@0'],
      ['a fetch', '/me/a', 'shared', 'undefined shared@0'],
      ['a function with use cache', '/cached', 'computed', 'computed@0'],
      ['a function with use cache: remote', '/cached/remote', 'remote', 'remote@0'],
    ].filter(([, path]) => has(path)),
  )('%s that one replica has made is used by the other', async ([, path, name, heading]) => {
    const reads = cms.reads(name);
    expect(headingOf(await ask(replicas[0].url, path))).toBe(heading);
    // A fetch is stored in the background.
    for (let i = 0; i < 2; i++) await ask(replicas[0].url, path);
    const other = await ask(replicas[1].url, path.replace('/me/a', '/me/b'));
    expect([headingOf(other), cms.reads(name)]).toEqual([heading, reads + 1]);
    if (/posts|old/.test(path))
      expect(other.headers['cache-control']).toContain('s-maxage=31536000');
  });

  test.for(
    [
      ['/posts/built', 'built', { tag: 'text built' }],
      ['/posts/built', 'built', { path: '/posts/built' }],
      ['/posts/caf%C3%A9', 'caf%C3%A9', { tag: 'text caf%C3%A9' }],
      ['/me/b', 'shared', { tag: 'text shared' }],
      ['/me/c', 'shared', { path: '/me/c' }],
      ['/cached', 'computed', { tag: 'text computed' }],
      ['/cached', 'computed', { path: '/cached' }],
      ['/cached/remote', 'remote', { tag: 'text remote' }],
    ].filter(([path]) => has(path)),
  )('%s is new everywhere once %s is revalidated by %j', async ([path, name, what]) => {
    for (const replica of replicas) {
      const [old] = await everywhere(path);
      if (path.startsWith('/posts')) await settled(path);
      cms.change(name);
      expect((await revalidate(what, replica)).status).toBe(200);
      expect(await everywhere(path)).toEqual(
        Array(3).fill(old.replace(/\d+$/, (n) => `${+n + 1}`)),
      );
    }
  });

  test('under load, Covey serves no old page once a revalidation has been answered', async () => {
    let [current, hits, isRunning] = [0, 0, true];
    const old = [];
    const clients = Array.from({ length: 4 }, async () => {
      while (isRunning) {
        const least = current;
        const answer = await cluster.ask('/posts/busy');
        // Next.js itself lets a request share a render that began before the revalidation.
        const isHit = answer.cache.kind === 'hit';
        const isOld = isHit && Number(headingOf(answer).split('@')[1]) < least;
        if (answer.status !== 200 || isOld)
          old.push(`${answer.status} ${headingOf(answer)} after ${least}`);
        hits += Number(isHit);
      }
    });
    for (; current < 25; current++) {
      const before = hits;
      await until('Covey has the page', () => hits > before + 4);
      cms.change('busy');
      await revalidate({ tag: 'text busy' }, replicas[current % 2]);
    }
    isRunning = false;
    await Promise.all(clients);
    expect(old).toEqual([]);
  });

  test('res.revalidate(), a lifetime and covey purge --tag reach Covey too', async () => {
    for (const path of ['/old/again', '/old/brief', '/posts/outside']) await settled(path);
    for (const name of ['again', 'brief', 'outside']) cms.change(name);
    await cluster.ask('/api/again?path=/old/again');
    expect(await everywhere('/old/again')).toEqual(Array(3).fill('again@1'));
    await cluster.api('/purge', { tags: ['text%20outside'] });
    expect(await everywhere('/posts/outside')).toEqual(Array(3).fill('outside@1'));
    await until(
      'its lifetime is over',
      async () => headingOf(await cluster.ask('/old/brief')) === 'brief@1',
    );
  });

  test('a page that the build did not find appears once it is revalidated', async () => {
    for (let i = 0; i < 4; i++) expect((await cluster.ask('/old/unpublished')).status).toBe(404);
    cms.change('unpublished');
    await cluster.ask('/api/again?path=/old/unpublished');
    expect(await everywhere('/old/unpublished')).toEqual(Array(3).fill('unpublished@1'));
  });

  test.runIf(has('/fixed'))(
    'a route with fixed parameters keeps its pages when they are revalidated',
    async () => {
      await cached('/fixed/fixed');
      cms.change('fixed');
      await revalidate({ tag: 'text fixed' });
      await until('it is new', async () =>
        (await everywhere('/fixed/fixed')).every((each) => each === 'fixed@1'),
      );
      expect(headingOf(await cached('/fixed/fixed'))).toBe('fixed@1');
    },
  );

  test("a visitor who sends res.revalidate()'s header causes no purge", async () => {
    const headers = { 'X-Prerender-Revalidate': 'guessed' };
    expect((await cluster.ask('/old/guessed', { headers })).status).toBe(200);
    expect(JSON.stringify(await cluster.api('/purges'))).not.toContain('guessed');
  });

  test('in a browser, links, prefetches, images and server actions work, and a purge reaches what links load', async () => {
    const failures = [];
    async function followLink() {
      const page = await browser.newPage();
      const loaded = [];
      page.on('pageerror', (error) => failures.push(error));
      page.on('response', (response) => {
        if (response.status() >= 400 && !response.url().endsWith('.ico'))
          failures.push(response.url());
        if (/linked\?_rsc|_next\/image/.test(response.url()))
          loaded.push(response.headers()['cache-status']);
      });
      await page.goto(cluster.url, { waitUntil: 'networkidle' });
      expect(
        await page.getByAltText('A picture').evaluate((image) => image.naturalWidth),
      ).toBeGreaterThan(0);
      await page.evaluate(() => (window.isSameDocument = true));
      await page.getByText('The post').click();
      const heading = await page.locator('h1').textContent();
      expect(await page.evaluate(() => window.isSameDocument)).toBe(true);
      return {
        page,
        heading,
        misses: loaded.filter((status) => !status.includes('hit')).length,
        loaded,
      };
    }
    await until('Covey answers the prefetches', async () => (await followLink()).misses === 0);
    await cluster.api('/purge', { urls: ['/posts/linked'] });
    const { page, misses, loaded } = await followLink();
    expect([misses > 0, misses]).toEqual([true, loaded.length - 1]);

    await page.getByText('Edit').click();
    await page.getByRole('heading', { name: 'linked@1' }).waitFor();
    expect((await followLink()).heading).toBe('linked@1');
    expect(failures).toEqual([]);
  });

  test('personal pages, middleware, draft mode, streaming and the edge runtime are as without Covey', async () => {
    for (let i = 0; i < 3; i++) {
      for (const name of ['ann', 'bob'])
        expect(headingOf(await cluster.ask('/me/a', as(`member=${name}`)))).toContain(name);
      expect(headingOf(await cluster.ask('/members', as('member=ann')))).toBe('for members');
      expect((await cluster.ask('/members')).status).toBe(307);
    }
    await cached('/posts/untouched');
    const draft = as((await cluster.ask('/api/draft')).headers['set-cookie'][0].split(';')[0]);
    expect(headingOf(await cluster.ask('/posts/untouched', draft))).toBe('draft');
    expect(headingOf(await cluster.ask('/posts/untouched'))).toBe('untouched@0');
    if (has('/api/edge')) expect((await cluster.ask('/api/edge')).text).toBe('on the edge');

    const slow = gate();
    cms.on('/slow', (_, response) => void slow.opened.then(() => response.end('at last')));
    let text = '';
    for await (const chunk of await open(cluster.url, '/streamed'))
      if ((text += chunk).includes('waiting')) slow.open();
    expect(text).toContain('at last');
  });

  test("middleware guards a replica's first request too", async () => {
    await Promise.all([restart(0), restart(1)]);
    expect((await cluster.ask('/members/report', as('member=ann'))).status).toBe(200);
    expect((await cluster.ask('/members/report')).status).toBe(307);
  });

  test('a replica that starts later does not bring back a page of the build', async () => {
    const [current] = await everywhere('/posts/built');
    await Promise.all([restart(0), restart(1, 'SIGKILL')]);
    expect(await everywhere('/posts/built')).toEqual(Array(3).fill(current));
    expect(await everywhere('/posts/untouched')).toEqual(Array(3).fill('untouched@0'));
  });

  test("a new build meets neither the old one's entries nor its pages in Covey", async () => {
    await cached('/posts/deployed');
    cms.change('deployed');
    writeFileSync(join(folder, '.next/BUILD_ID'), 'another');
    rmSync(join(folder, '.next/cache'), { recursive: true });
    await restart(0);
    expect(headingOf(await ask(replicas[0].url, '/posts/deployed'))).toBe('deployed@1');
    await restart(1);
    // Next.js may end its process before that has taken its leave, and then Covey notices a moment later.
    await until(
      'Covey has the new page',
      async () => headingOf(await cluster.ask('/posts/deployed')) === 'deployed@1',
      5000,
    );
  });

  test('Covey serves its pages while every replica is down', async () => {
    await cached('/posts/deployed');
    for (const { program } of replicas) await program.stop();
    expect(headingOf(await cluster.ask('/posts/deployed'))).toBe('deployed@1');
    for (const index of [0, 1]) await restart(index);
  });

  test('with the cluster down, a replica still serves and revalidates, also one that starts then', async () => {
    await everywhere('/posts/alone');
    await cluster.program.stop();
    await restart(1);
    for (const [index, replica] of replicas.entries()) {
      expect(headingOf(await ask(replica.url, '/posts/alone'))).toBe(`alone@${index}`);
      cms.change('alone');
      expect((await revalidate({ tag: 'text alone' }, replica)).status).toBe(200);
      await until(
        'it is new',
        async () => headingOf(await ask(replica.url, '/posts/alone')) === `alone@${index + 1}`,
      );
      if (has('/cached')) expect((await ask(replica.url, '/cached')).status).toBe(200);
      if (index === 1)
        await until(
          'it caches the new page for itself',
          async () => (await ask(replica.url, '/posts/alone')).headers['x-nextjs-cache'] === 'HIT',
        );
    }
  });
});
