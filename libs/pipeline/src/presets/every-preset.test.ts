import { describe, expect, test } from 'vitest';
import { PresetRig, sitePresets } from '../testing/preset-rig.ts';
import { cacheFor, reply } from '../testing/rig.ts';

const application = ({ headers, target }) =>
  reply(`${headers.host}${target}`, cacheFor(60, 'public'));

describe.each(sitePresets)('%s', (preset) => {
  test('visitors with their own analytics cookies and campaigns share one copy', async () => {
    const rig = new PresetRig(preset, application);
    for (const query of ['?utm_source=a&utm_medium=b', '', '?gclid=1', '?fbclid=2']) {
      expect((await rig.visit(`/oak${query}`)).text).toBe('site.test/oak');
    }
    expect(rig.seen).toHaveLength(1);
  });

  test("the application gets the client's host, and each host has its own copy", async () => {
    const rig = new PresetRig(preset, application);
    for (const Host of ['a.test', 'b.test']) {
      expect((await rig.visit('/', { Host })).text).toBe(`${Host}/`);
    }
  });

  test('a POST passes with its cookies, and its answer may set one', async () => {
    const rig = new PresetRig(preset, () => reply('', { ...cacheFor(60), 'Set-Cookie': 'a=1' }));
    const { cache, headers } = await rig.visit('/oak', {}, { method: 'POST' });
    expect([cache, headers['set-cookie']]).toEqual(['fwd=method', 'a=1']);
    expect(rig.last.headers.cookie).toBe('_ga=GA1.1.1');
  });

  test('a private response is not shared, and keeps its headers', async () => {
    const own = { 'Cache-Control': 'private, max-age=60', 'Set-Cookie': 'a=1' };
    const rig = new PresetRig(preset, () => reply('mine', own));
    expect(await rig.isShared('/oak')).toBe(false);
    expect((await rig.visit('/oak')).headers).toMatchObject({
      'cache-control': 'private, max-age=60',
      'set-cookie': 'a=1',
    });
  });

  test("a rule of the site's own overrides the preset", async () => {
    const rig = new PresetRig(preset, application, [{ match: { path: '/live/**' }, pass: true }]);
    await rig.expectPass('/live/scores');
    expect(await rig.isShared('/oak')).toBe(true);
  });
});
