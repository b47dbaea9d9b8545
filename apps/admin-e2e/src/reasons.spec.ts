import { Cluster, Origin } from '@covey/harness';
import { expect, openConsole, rowsOf, test } from './kit.ts';

test('a reason lists its URLs and its cookie, and leads to them in the live log', async ({
  page,
  scope,
}) => {
  const origin = await Origin.start(scope);
  origin.on('*', ({ url = '' }, response) => {
    if (url.startsWith('/shop')) response.setHeader('Set-Cookie', 'basket=secret');
    response.setHeader('Cache-Control', url === '/feed' ? 'no-cache' : 'max-age=60').end('hello');
  });
  const cluster = await Cluster.serve(scope, [origin.url, '--nodes', '2']);
  const paths = [1, 2, 3, 4, 5, 6].map((number) => `/shop/${number}`);
  for (const path of [...paths, '/feed']) await cluster.ask(path);
  await openConsole(page, cluster.adminUrl);

  const row = rowsOf(page, 'Reasons').filter({ hasText: 'The response sets a cookie' });
  for (const text of [...paths, 'basket', 'drop-set-cookie: true'])
    await expect(row).toContainText(text);
  await expect(row).not.toContainText('secret');
  await expect(rowsOf(page, 'Reasons').filter({ hasText: 'no-cache' })).toContainText('/feed');

  await row.getByRole('link', { name: 'Follow them' }).click();
  await expect(page.getByText('Waiting for requests')).toBeVisible();
  for (const path of ['/feed', '/other', '/shop/7']) await cluster.ask(path);
  await expect(rowsOf(page, 'Latest requests')).toHaveText([/\/shop\/7.*sets a cookie/]);
});

test('a look-up shows the stored headers, and counts one request once', async ({
  page,
  cluster,
  visit,
}) => {
  await cluster.ask('/once/asked');
  await visit('/objects?url=/once/asked');
  await expect(page.getByRole('list', { name: 'Stored headers' })).toContainText(
    /Cache-Control: max-age=3600/i,
  );
  await expect(rowsOf(page, 'Holders').locator('[data-title="Local count"]')).toHaveText(['1']);
});

test('the front cache is among the holders', async ({ page, cluster, visit }) => {
  await expect
    .poll(async () => (await cluster.ask('/front/page')).headers['cache-status'])
    .toContain('front');
  await visit('/objects?url=/front/page');
  await expect(rowsOf(page, 'Holders').filter({ hasText: 'front cache' })).toContainText('d1');
});

test("a folder's file that is called a miss is then served as one", async ({ page, scope }) => {
  const cluster = await Cluster.serve(scope, [scope.folder({ 'a.txt': 'a' }), '--nodes', '2']);
  await openConsole(page, cluster.adminUrl, '/objects?url=/a.txt');
  await expect(page.getByText('A miss')).toBeVisible();
  expect((await cluster.ask('/a.txt')).cache?.kind).toBe('forward');
  await page.reload();
  await expect(page.getByText('A hit')).toBeVisible();
});
