import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HTTP_CODEC } from '@covey/copies';
import { openDisk } from '@covey/store';
import { createLog } from '@covey/telemetry';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

const [A, B, OTHER] = ['http://a.test', 'http://b.test', 'http://other.test'];
const URLS = ['/a/1', '/a/x.css', '/b/1', '/b/1?page=2', '/c/1', '/d'];
const STOCK = () => reply('page', cacheFor(600));

function temporaryFolder() {
  const path = mkdtempSync(join(tmpdir(), 'covey-settings-'));
  onTestFinished(() => rmSync(path, { recursive: true }));
  return path;
}

/** Its origins answer with all that they were shown. Servers A and B have the same content. */
function rigWith(site, options = {}) {
  const sourceFor = ({ urls }) => ({
    close: async () => undefined,
    async fetch(request) {
      const response = await rig.fetch(request);
      const shown = [urls.includes(OTHER), request.target, rig.seen.at(-1).headers.cookie];
      const body = Buffer.from(JSON.stringify(shown));
      return { ...response, body, length: body.length };
    },
  });
  const rig = new Rig({ site, openSource: sourceFor, ...options });
  rig.answer = STOCK;
  return rig;
}

/** Runs a node on the disk in a folder, and stops it. */
async function onDisk(path, site, use, options = {}) {
  const sizes = { path, sizeBytes: 2 ** 22, memoryBytes: 2 ** 24 };
  const { disk, close } = await openDisk(sizes, HTTP_CODEC, createLog('test', 'warn'));
  const rig = rigWith(site, { disk, ...options });
  const { space } = rig.members.get('n1').cache;
  if (disk.position === undefined) space.resetPurges('log:0:a');
  await disk.loaded;
  space.disk.onCaughtUp();
  return use(rig).finally(close);
}

/** The URLs that are answered from a tier, and without the origin. */
async function hitsIn(rig, tier, member = 'n1') {
  const hits = [];
  for (const url of URLS)
    if ((await rig.ask(url, {}, member)).cache === `hit; detail=${tier}`) hits.push(url);
  return hits;
}

async function fillFront(rig, urls) {
  for (const url of urls)
    await expect
      .poll(async () => (await rig.ask(url, {}, 'd1')).cache, { interval: 1 })
      .toBe('hit; detail=front');
}

const at = (path, actions) => ({ match: { path }, ...actions });
/** Each line is one part of a site's settings, with the values that it can have. */
const PARTS = [
  [{}, { rule: at('/a/**', { lifetime: '1m' }) }, { rule: at('/a/**', { lifetime: '2m' }) }],
  [{}, { rule: at('*.css', { lifetime: '1h' }) }, { rule: at('*.css', { lifetime: false }) }],
  [{}, { rule: at('/b/**', { 'default-lifetime': '5m' }) }],
  [{}, { rule: { match: { query: 'page' }, 'stale-if-error': '1h' } }],
  [{}, { rule: { match: { path: '/c/**', cookie: 'session' }, pass: true } }],
  [{}, { rule: { match: { path: '/d', status: 404 }, pass: true } }],
  [{}, { rule: { unless: { path: '/b/**' }, 'keep-cookies': [] } }],
  [{}, { rule: at('/{c,d}*', { 'drop-set-cookie': true }) }],
  [{}, { rule: at('/b/**', { key: { text: 'v2' } }) }],
  [{}, { rule: at('/c/*', { rewrite: '/new/$1' }) }],
  [{}, { rule: { match: { method: 'POST' }, pass: true } }],
  [{}, { rule: { match: { protocol: 'https' }, 'default-lifetime': '9m' } }],
  [{}, { rule: { headers: { 'X-Frame-Options': 'DENY' } } }, { removeHeaders: ['Server'] }],
  [{}, { rule: at('/old', { redirect: '/d' }) }],
  [{}, { rule: { 'rate-limit': '1000/s', allow: ['192.0.2.0/24'], 'max-body': '1MiB' } }],
  [{}, { dropQuery: ['utm_*'] }, { dropQuery: ['page'] }],
  [{}, { staleWhileRevalidateMs: 30_000 }],
  [
    { source: { urls: [A] } },
    { source: { urls: [A, B], maxSourceRequests: 8 } },
    { source: { urls: [OTHER] } },
  ],
];

function siteOf(choices) {
  const parts = choices.map((choice, index) => PARTS[index][choice]);
  const rules = parts.flatMap(({ rule }) => rule ?? []);
  return { ...Object.assign({}, ...parts), rules };
}

const ANSWERS = [
  STOCK,
  () => reply('', {}),
  () => reply('', cacheFor(600), 404),
  () => reply('', { ...cacheFor(600), 'Set-Cookie': 'a=b' }),
];

/** Finds by trial what a site stores for each URL, from each kind of client and of answer. */
async function storedBy(site) {
  const rig = rigWith(site);
  const { space } = rig.members.get('n1').cache;
  const stored = {};
  let purges = 0;
  for (const url of URLS) {
    stored[url] = [];
    for (const headers of [{}, { Cookie: 'session=1' }, { Cookie: 'other=1' }]) {
      for (rig.answer of ANSWERS) {
        space.purge(`log:${++purges}:a`, { all: true });
        await rig.ask(url, { headers });
        const [copy] = [...space.allHeld()].filter(Boolean);
        const { lifetimeMs, staleWhileRevalidateMs, staleIfErrorMs } = copy?.content.meta ?? {};
        const body = copy && Buffer.from(copy.body).toString();
        stored[url].push([copy?.key, body, lifetimeMs, staleWhileRevalidateMs, staleIfErrorMs]);
      }
    }
  }
  return stored;
}

test('a copy outlives a change just if that cannot alter what is stored for its key, in every tier', async () => {
  const choiceOf = (values) => fc.nat(values.length - 1);
  const edit = fc.tuple(fc.nat(PARTS.length - 1), fc.integer({ min: 1, max: 2 }));
  const edits = fc.array(edit, { minLength: 1, maxLength: 3 });
  const seen = { kept: 0, retired: 0 };
  const property = fc.asyncProperty(fc.tuple(...PARTS.map(choiceOf)), edits, async (was, made) => {
    const is = [...was];
    for (const [part, step] of made) is[part] = (is[part] + step) % PARTS[part].length;
    const [before, after] = [siteOf(was), siteOf(is)];
    const [storedBefore, storedAfter] = [await storedBy(before), await storedBy(after)];
    const keysBefore = URLS.map((url) => storedBefore[url][0][0]);
    const keysAfter = URLS.map((url) => storedAfter[url][0][0]);
    // Where `drop-query` gives two URLs one key, the first speaks for both.
    const isOwn = (url, index) =>
      keysBefore.indexOf(keysBefore[index]) === index &&
      keysAfter.indexOf(keysAfter[index]) === index;
    const judged = URLS.filter(isOwn);
    const kept = judged.filter(
      (url) => JSON.stringify(storedBefore[url]) === JSON.stringify(storedAfter[url]),
    );
    const expectKept = (hits, tier) =>
      expect(
        hits.filter((url) => judged.includes(url)),
        tier,
      ).toEqual(kept);
    seen.kept += kept.length;
    seen.retired += judged.length - kept.length;

    for (const [tier, member] of [
      ['local', 'n1'],
      ['front', 'd1'],
    ]) {
      const rig = rigWith(before);
      await fillFront(rig, URLS);
      rig.apply([after]);
      expectKept(await hitsIn(rig, tier, member), tier);
    }
    const path = temporaryFolder();
    await onDisk(path, before, (rig) => hitsIn(rig, 'disk'));
    expectKept(await onDisk(path, after, (rig) => hitsIn(rig, 'disk')), 'disk');
  });
  await fc.assert(property, {
    seed: Number(process.env.FUZZ_SEED ?? 22),
    numRuns: 24 * Number(process.env.FUZZ_SCALE ?? 1),
  });
  expect(Math.min(seen.kept, seen.retired)).toBeGreaterThan(10);
});

let lastPurge = 0;
/** The ways to remove a URL's copies. */
const REMOVALS = {
  post: (rig, url) => rig.ask(url, { method: 'POST' }),
  purge(rig, url) {
    const purge = {
      position: `log:${++lastPurge}:a`,
      request: { urls: [`http://site.test${url}`] },
    };
    for (const { cache } of rig.members.values()) cache.purge(purge);
  },
};
const REWRITE = { rules: [at('/v1/**', { rewrite: '/api/$1' })] };
const DROP = { dropQuery: ['u'] };
/** The settings before and between, the URL that is cached, and the one that is removed. */
const ROLLBACKS = [
  [{}, DROP, '/y?u=1', '/y?u=1'],
  [{}, DROP, '/y?u=1', '/y'],
  [{}, { sortQuery: true }, '/y?b&a', '/y?a&b'],
  [REWRITE, {}, '/v1/x', '/api/x'],
  [{}, { source: { preserveHost: true } }, '/y', '/y'],
  [{ source: { preserveHost: true } }, {}, '/y', '/y'],
  [{ name: 'one' }, { name: 'two' }, '/y', '/y'],
  [{ hosts: ['site.test'] }, { hosts: ['moved.test'] }, '/y', '/y'],
];

describe.each(Object.keys(REMOVALS))('a %s holds', (removal) => {
  test.each(ROLLBACKS)(
    'when %j returns after %j, for %s and %s',
    async (old, between, url, removed) => {
      const rollBack = async (rig, member) => {
        // Each rig's clock starts at the same time, and the copy on disk has to be older than the change.
        rig.nowMs += 1000;
        rig.apply([between]);
        await REMOVALS[removal](rig, removed);
        rig.apply([old]);
        expect((await rig.ask(url, {}, member)).cache).not.toContain('hit');
        expect((await rig.ask(url, {}, member)).cache).toContain('hit');
      };
      const rig = rigWith(old);
      await fillFront(rig, [url]);
      await rollBack(rig, 'd1');
      const path = temporaryFolder();
      await onDisk(path, old, (rig) => rig.ask(url));
      await onDisk(path, old, (rig) => rollBack(rig, 'n1'));
    },
  );

  test('for the URL as it was written, when each change is a restart', async () => {
    const path = temporaryFolder();
    await onDisk(path, {}, async (rig) => [await rig.ask('/y?u=1'), await rig.ask('/z?v=1')]);
    await onDisk(path, DROP, async (rig) => {
      await REMOVALS[removal](rig, '/y?u=1');
      await rig.members.get('n1').cache.space.countPurgedOnDisk(`log:${lastPurge}:a`, () => false);
    });
    await onDisk(path, {}, async (rig) => {
      expect((await rig.ask('/y?u=1')).cache).not.toContain('hit');
      expect((await rig.ask('/z?v=1')).cache).toBe('hit; detail=disk');
    });
  });
});

test('no removed copy returns when any changes are rolled back', async () => {
  const choices = fc.tuple(...PARTS.map((values) => fc.nat(values.length - 1)));
  const step = fc.tuple(choices, fc.constantFrom('post', 'purge'), fc.constantFrom(...URLS));
  const steps = fc.array(step, { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(choices, steps, async (first, changes) => {
    // Without the URL that `drop-query` can merge it with, a copy can only have been fetched for its own.
    const urls = URLS.filter((url) => url !== '/b/1');
    const site = siteOf(
      first.with(
        PARTS.findIndex((part) => part[1].dropQuery),
        0,
      ),
    );
    const rig = rigWith(site);
    await fillFront(rig, urls);
    for (const [between, removal, url] of changes) {
      rig.apply([siteOf(between)]);
      await REMOVALS[removal](rig, url);
    }
    rig.apply([site]);
    for (const url of new Set(changes.map((change) => change[2])))
      expect((await rig.ask(url, {}, 'd1')).cache, url).not.toContain('hit');
  });
  await fc.assert(property, {
    seed: Number(process.env.FUZZ_SEED ?? 22),
    numRuns: 24 * Number(process.env.FUZZ_SCALE ?? 1),
  });
});

test('servers can be replaced one at a time, and the copies stay', async () => {
  const rig = rigWith({ source: { urls: [A] } });
  await hitsIn(rig, 'local');
  for (const urls of [[B, A], [B]]) {
    rig.apply([{ source: { urls } }]);
    expect(await hitsIn(rig, 'local')).toEqual(URLS);
  }
  rig.apply([{ source: { urls: [OTHER] } }]);
  expect(await hitsIn(rig, 'local')).toEqual([]);
});

test('a preset written out as rules, with more headers and dropped parameters, keeps the disk', async () => {
  const path = temporaryFolder();
  const rules = [
    { 'preserve-host': true, 'drop-query': ['utm_*', 'gclid'] },
    { 'keep-cookies': [] },
  ];
  await onDisk(path, { preset: 'mediawiki' }, (rig) => hitsIn(rig, 'disk'));
  const more = { preset: 'mediawiki', rules: [...rules, { headers: { 'X-New': '1' } }] };
  expect(await onDisk(path, more, (rig) => hitsIn(rig, 'disk'))).toEqual(URLS);
});

test('what was being fetched during a change is neither kept nor given to a later request', async () => {
  const rig = rigWith({ source: { urls: [A] } });
  let release;
  rig.answer = () => new Promise((resolve) => (release = () => resolve(STOCK())));
  const early = rig.ask('/d');
  await expect.poll(() => release).toBeDefined();
  rig.apply([{ source: { urls: [OTHER] } }]);
  rig.answer = STOCK;
  const late = rig.ask('/d');
  release();
  expect((await early).text).toContain('false');
  expect((await late).text).toContain('true');
  expect((await rig.ask('/d')).text).toContain('true');
});

test('a front cache takes no copy from a node that has yet to hear of a change', async () => {
  const rig = rigWith({ source: { urls: [A] } });
  await rig.ask('/d');
  rig.apply([{ source: { urls: [OTHER] } }], {}, ['d1']);
  for (let i = 0; i < 20; i++) {
    rig.nowMs += 1000;
    expect((await rig.ask('/d', {}, 'd1')).cache).toBe('hit; detail=local');
  }
  rig.apply([{ source: { urls: [OTHER] } }], {}, ['n1']);
  expect((await rig.ask('/d', {}, 'd1')).text).toContain('true');
});

test.each([
  ['the same onOriginResponse', { onOriginResponse() {} }, 'first', URLS],
  ['another onOriginResponse', { onOriginResponse() {} }, 'second', []],
  ['no onOriginResponse', { onResponse() {} }, 'first', []],
])('a disk that was written under a hook is opened with %s', async (_, hooks, hooksText, kept) => {
  const path = temporaryFolder();
  const first = { hooks: { onOriginResponse() {} }, hooksText: 'first' };
  await onDisk(path, {}, (rig) => hitsIn(rig, 'disk'), first);
  expect(await onDisk(path, {}, (rig) => hitsIn(rig, 'disk'), { hooks, hooksText })).toEqual(kept);
});

test('hooks that do not see what is stored leave the disk alone', async () => {
  const path = temporaryFolder();
  await onDisk(path, {}, (rig) => hitsIn(rig, 'disk'));
  const options = { hooks: { onResponse() {} }, hooksText: 'new' };
  expect(await onDisk(path, {}, (rig) => hitsIn(rig, 'disk'), options)).toEqual(URLS);
});
