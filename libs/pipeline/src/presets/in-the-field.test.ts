import { describe, expect, test } from 'vitest';
import { html, include } from '../testing/esi-site.ts';
import { PresetRig, sitePresets } from '../testing/preset-rig.ts';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

describe.each(sitePresets)('tracking parameters under %s', (preset) => {
  const site = () => new PresetRig(preset, ({ target }) => reply(target, cacheFor(60, 'public')));

  test('every click shares one copy, and the origin sees none of them', async () => {
    const rig = site();
    const names = 'gad_source gad_campaignid srsltid _gl _ga dclid mc_cid mc_eid ttclid mtm_source';
    for (const name of names.split(' '))
      expect((await rig.visit(`/oak?${name}=1*a`)).text, name).toBe('/oak');
    expect(rig.seen).toHaveLength(1);
  });

  test('a request that passes keeps them', async () => {
    const rig = site();
    await rig.visit('/oak?srsltid=1&_gl=2', {}, { method: 'POST' });
    expect(rig.last.target).toBe('/oak?srsltid=1&_gl=2');
  });

  test("a name that may be the application's own stays, unless its own VCL drops it", async () => {
    const rig = site();
    const { text } = await rig.visit('/oak?cx=1&gadget=1&mc_id=1&pk_id=1&siteurl=1');
    expect(text).toBe(
      preset === 'magento' ? '/oak?gadget=1' : '/oak?cx=1&gadget=1&mc_id=1&pk_id=1&siteurl=1',
    );
  });
});

describe("WooCommerce's geolocation with page caching", () => {
  const HASHES = { '192.0.2.1': '3a52f3c22ed6', '192.0.2.2': '79cba1185463' };
  function shop({ target, headers }) {
    const hash = HASHES[headers['x-forwarded-for']];
    if (target.includes(`v=${hash}`)) return reply(`prices for ${hash}`, {});
    return reply('', { Location: `/shop/?v=${hash}` }, 307);
  }

  test('each location has one copy, and no shopper gets the redirect of another', async () => {
    const rig = new PresetRig('wordpress', shop);
    for (const [remoteAddress, hash] of Object.entries(HASHES)) {
      const visit = (target) => rig.visit(target, {}, { remoteAddress });
      const { location } = (await visit('/shop/')).headers;
      expect(location).toBe(`/shop/?v=${hash}`);
      await visit(location);
      expect(await visit(`${location}&utm_source=a`)).toMatchObject({
        text: `prices for ${hash}`,
        cache: 'hit; detail=local',
      });
    }
  });

  test('any other parameter, a cart or the checkout still passes', async () => {
    const rig = new PresetRig('wordpress', shop);
    const v = 'v=3a52f3c22ed6';
    for (const query of [`${v}&s=oak`, `add-to-cart=7&${v}`, 'vv=1', 'v[]=1', '=1', 'a/b=1'])
      await rig.expectPass(`/shop/?${query}`);
    await rig.expectPass(`/checkout/?${v}`);
    await rig.expectPass(`/shop/?${v}`, { Cookie: 'woocommerce_items_in_cart=1' });
  });
});

describe('a block that fails', () => {
  const shopWith = (page) => (request) => {
    if (request.target === '/') return html(page);
    if (request.target === '/nested') return html(`(${include('/500')})`);
    if (request.target === '/reset') throw new Error('the connection was reset');
    return html('block', cacheFor(60), Number(request.target.slice(1)));
  };

  test("is left out of Magento's page, at any depth", async () => {
    const blocks = ['/500', '/404', '/302', '/reset', '/200', '/nested'];
    const page = blocks.map((path) => include(`http://site.test${path}`)).join('|');
    const { status, text } = await new PresetRig('magento', shopWith(page)).visit('/');
    expect([status, text]).toEqual([200, '||||block|()']);
  });

  test('fails the page where the tag or a later rule says abort', async () => {
    const strict = new PresetRig('magento', shopWith(include('/500', 'onerror="abort"')));
    const ruled = new PresetRig('magento', shopWith(include('/500')), [{ 'esi-onerror': 'abort' }]);
    for (const rig of [strict, ruled]) expect((await rig.visit('/')).status).toBe(502);
  });
});

describe("a Date that Drupal's page cache replays", () => {
  const DAY = 86_400;
  const threeDaysAgo = new Date(Date.now() - 3 * DAY * 1000).toUTCString();
  const drupal =
    (more = {}) =>
    ({ headers }) => {
      const fields = { ...cacheFor(DAY, 'public'), Date: threeDaysAgo, ETag: '"1"', ...more };
      return headers['if-none-match'] ? reply('', fields, 304) : reply('page', fields);
    };

  test('does not age the page, here or in a browser, nor after a 304', async () => {
    const rig = new PresetRig('drupal', drupal(), [{ 'stale-while-revalidate': '0s' }]);
    await rig.expectLifetime('/node/1', DAY);
    const { cache, headers } = await rig.visit('/node/1');
    expect([cache, headers.age, rig.seen.length]).toEqual(['hit; detail=local', '0', 2]);
    expect(Date.now() - Date.parse(headers.date)).toBeLessThan(60_000);
  });

  test('leaves Age in force', () =>
    new PresetRig('drupal', drupal({ Age: DAY - 100 })).expectLifetime('/node/1', 100));

  test('is believed on a site without the rule', async () => {
    const rig = new Rig();
    rig.answer = drupal();
    await rig.ask('/');
    expect((await rig.ask('/')).cache).toContain('fwd=stale');
  });
});
