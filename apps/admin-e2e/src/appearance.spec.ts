import type { Cluster } from '@covey/harness';
import { button, expect, expectAccessible, test } from './kit.ts';

const LONG_PATH = `/long/${'segment'.repeat(30)}`;

/** Gives every page something to show, and names its route and a sign that it has loaded. */
async function filledPages(cluster: Cluster): Promise<[route: string, loaded: string][]> {
  await cluster.api('/purge', { urls: [LONG_PATH] });
  await cluster.askEach(LONG_PATH);
  const { traceId } = await cluster.api<{ traceId: string }>('/traces', { url: LONG_PATH });
  return [
    ['/', '.flow svg'],
    ['/sites', 'table[aria-label=Origins]'],
    ['/nodes', 'table[aria-label=Nodes]'],
    [`/objects?url=${LONG_PATH}`, 'main:has([aria-label=Holders]) table[aria-label^=Hottest]'],
    ['/objects?view=lot', 'table[aria-label^=Local]'],
    ['/objects?view=homes', 'table[aria-label=Shares]'],
    ['/purge', 'table[aria-label=Purges]'],
    [`/traces?id=${traceId}`, 'main:has(.waterfall) table'],
    ['/settings', '[aria-label=Policy] label:nth-child(2)'],
  ];
}

for (const colorScheme of ['light', 'dark'] as const) {
  test(`axe finds nothing on any page in the ${colorScheme} theme`, async ({
    page,
    cluster,
    visit,
  }) => {
    await page.emulateMedia({ colorScheme });
    for (const [route, loaded] of await filledPages(cluster)) {
      await visit(route);
      await expect(page.locator(loaded)).toBeVisible();
      await expectAccessible(page);
    }
  });
}

test('no page scrolls sideways on a phone', async ({ page, cluster, visit }) => {
  await page.setViewportSize({ width: 360, height: 740 });
  for (const [route, loaded] of await filledPages(cluster)) {
    await visit(route);
    await expect(page.locator(loaded)).toBeVisible();
    expect(await page.evaluate(() => document.documentElement.scrollWidth), route).toBe(360);
    await expect(page.getByRole('link', { name: 'Settings' }).first()).toBeInViewport({ ratio: 1 });
  }
  await visit('/nodes');
  await expectAccessible(page);
});

test('the theme follows the system until it is switched', async ({ page, visit }) => {
  const [light, dark] = ['rgb(244, 246, 245)', 'rgb(13, 19, 18)'];
  const body = page.locator('body');
  await visit('/');
  await expect(body).toHaveCSS('background-color', light);
  await page.emulateMedia({ colorScheme: 'dark' });
  await expect(body).toHaveCSS('background-color', dark);
  await button(page, 'Light theme').click();
  await page.reload();
  await expect(button(page, 'Dark theme')).toBeVisible();
  await expect(body).toHaveCSS('background-color', light);
});

test('the diagram stands still for those who ask for less motion', async ({
  page,
  cluster,
  visit,
}) => {
  const moving = () => page.evaluate(() => document.getAnimations().length);
  const dots = page.locator('.flow .dots');
  await visit('/');
  await expect.poll(async () => (await cluster.ask('/kept'), dots.count())).toBeGreaterThan(0);
  expect(await moving()).toBeGreaterThan(0);
  await page.emulateMedia({ reducedMotion: 'reduce' });
  await expect(dots.first()).toHaveCSS('animation-name', 'none');
  expect(await moving()).toBe(0);
});

test('no table is cut off on a laptop', async ({ page, cluster, visit }) => {
  for (const [route, loaded] of await filledPages(cluster)) {
    await visit(route);
    await expect(page.locator(loaded)).toBeVisible();
    const hidden = await page
      .locator('.table')
      .evaluateAll((all) => all.map((each) => each.scrollWidth - each.clientWidth));
    expect(Math.max(0, ...hidden), route).toBe(0);
  }
});
