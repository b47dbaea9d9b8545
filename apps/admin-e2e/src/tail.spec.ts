import type { Page } from '@playwright/test';
import { button, expect, expectAccessible, MARKUP, rowsOf, test } from './kit.ts';

const watching = (page: Page) => expect(page.getByText('Waiting for requests')).toBeVisible();

test('requests that match the filter appear as text, and a bad filter is explained', async ({
  page,
  cluster,
  visit,
}) => {
  await page.setViewportSize({ width: 360, height: 740 });
  await visit('/tail?status=teapot');
  await expect(page.getByRole('alert')).toContainText('must be like 404, 5xx or 429,5xx');
  await page.getByRole('textbox', { name: 'Status' }).fill('2XX');
  await page.getByLabel('Path').fill('/tailed/');
  await button(page, 'Apply').click();
  await watching(page);

  await cluster.ask('/untailed');
  await cluster.ask(`/tailed/${MARKUP}?key=secret`);
  await cluster.ask(`/tailed/${'long'.repeat(50)}`);
  const rows = rowsOf(page, 'Latest requests');
  await expect(rows).toContainText(['GET /tailed/long', `GET /tailed/${MARKUP}?key=*`]);
  await expect(rows.locator('[data-title=Outcome]')).toHaveText(['uri-miss', 'uri-miss']);
  await expect(rows.first().locator('[data-title=Took]')).toHaveText(/\d m?s$/);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  await expectAccessible(page);
});

test('the list is bounded, and nothing is asked while paused or on another page', async ({
  page,
  cluster,
  visit,
}) => {
  let calls = 0;
  page.on('request', (request) => (calls += Number(request.url().includes('/api/v1/tail?'))));
  await visit('/tail?path=/flood');
  await watching(page);
  const expectNoCalls = async () => {
    const before = calls;
    // Longer than the time between two calls.
    await page.waitForTimeout(700);
    expect(calls).toBe(before);
  };

  // A real flood would have to outrun the page's polling, so one real line is multiplied.
  await page.route('**/api/v1/tail?*', async (route) => {
    const { lines } = (await (await route.fetch()).json()) as { lines: object[] };
    const many = lines.flatMap((line) => Array<object>(250).fill(line));
    await route.fulfill({ json: { lines: many, dropped: 7 * lines.length, unreachable: [] } });
  });
  await cluster.ask('/flood');
  await expect(page.getByText('250 requests, 7 dropped')).toBeVisible();
  await expect(page.locator('tbody tr')).toHaveCount(200);

  // Finding an element by its role takes long among this many rows.
  const toggle = page.locator('.panel-head button');
  await toggle.click();
  await expect(toggle).toHaveText('Resume');
  await expectNoCalls();
  await toggle.click();
  await cluster.ask('/flood');
  await expect(page.getByText('500 requests, 14 dropped')).toBeVisible();

  await visit('/nodes');
  await expect(page.locator('h1')).toHaveText('Nodes');
  await expectNoCalls();
});
