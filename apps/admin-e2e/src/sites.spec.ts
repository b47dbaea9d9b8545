import { expect, MARKUP, rowsOf, test } from './kit.ts';

test('a site shows its figures, its origin and why it passes', async ({ page, cluster, visit }) => {
  for (const path of ['/counted', '/counted', '/private/counted']) await cluster.ask(path);
  await visit('/sites');
  const cell = (table: string, title: string) =>
    rowsOf(page, table).locator(`[data-title="${title}"]`);
  for (const title of ['Requests', 'Sent', 'Fetched', 'Source requests'])
    await expect(cell('Sites', title)).toHaveText(/^[1-9]/);
  await expect(cell('Sites', 'Source latency')).toHaveText(/\d m?s$/);
  await expect(cell('Outcomes by site', 'Miss')).toHaveText(/^[1-9].*%$/);
  await expect(cell('Origins', 'State')).toHaveText('unchecked');
  await expect(
    rowsOf(page, 'Passes').filter({ hasText: 'The response said no-store' }),
  ).toBeVisible();

  await rowsOf(page, 'Sites').getByRole('link', { name: 'default' }).click();
  await expect(page.getByRole('combobox', { name: 'Site' })).toHaveValue('default');
});

test('a failed certificate order is announced on the overview, and explained', async ({
  page,
  visit,
}) => {
  const inDays = (days: number) => Date.now() + days * 86_400_000;
  const certificates = [
    { host: 'a.test', expiresAtMs: inDays(60), nextOrderAtMs: inDays(30) },
    { host: 'b.test', error: MARKUP, nextOrderAtMs: inDays(1) },
    { host: 'c.test', expiresAtMs: inDays(9), error: 'too many orders', nextOrderAtMs: inDays(1) },
    { host: 'd.test', expiresAtMs: inDays(-3), nextOrderAtMs: inDays(0) },
    { host: 'e.test', nextOrderAtMs: inDays(0) },
    { host: '*.f.test', error: 'a wildcard' },
  ];
  await page.route('**/api/v1/cluster', async (route) => {
    const status = (await (await route.fetch()).json()) as object;
    await route.fulfill({ json: { ...status, certificates } });
  });
  await visit('/');
  await page
    .getByRole('region', { name: 'Health' })
    .filter({ hasText: 'Cannot get a certificate for b.test, c.test' })
    .getByRole('link', { name: 'See the sites page' })
    .first()
    .click();
  await expect(rowsOf(page, 'Certificates')).toContainText([
    /a\.test.*valid.*in 60 days.*in 30 days/,
    MARKUP,
    /not renewed.*in 9 days.*too many orders/,
    /expired.*3 days ago/,
    'pending',
    /not ordered.*a wildcard/,
  ]);
  await page.unrouteAll({ behavior: 'ignoreErrors' });
});

test('shedding is announced on the overview, and counted for its site', async ({ page, visit }) => {
  await page.route('**/api/v1/traffic', async (route) => {
    const traffic = (await (await route.fetch()).json()) as { samples: object[] };
    const rates = { front: 0, local: 0, peer: 0, miss: 200, bypass: 0, sourceRequests: 40 };
    const sample = { ...rates, requests: 200, errors: 160, shed: 160, p50Ms: null, p99Ms: null };
    const samples = [{ ...sample, atMs: Date.now(), usedBytes: 0, memoryBytes: 1 }];
    await route.fulfill({ json: { ...traffic, samples } });
  });
  await visit('/');
  await expect(page.getByRole('region', { name: 'Health' })).toContainText(
    /a source is overloaded.*80(\.0)?% of the requests/,
  );
  await page.unrouteAll({ behavior: 'ignoreErrors' });
  await visit('/sites');
  await expect(rowsOf(page, 'Sites').locator('[data-title="Shed"]')).toHaveText('0');
});
