import { Cluster, freePort, makeCertificate, Origin } from '@covey/harness';
import type { Page } from '@playwright/test';
import { expect, expectAccessible, openConsole, test } from './kit.ts';

const healthOf = (page: Page) => page.getByRole('region', { name: 'Health' });

test('a sick origin is named, and its stale copies are neither misses nor load', async ({
  page,
  scope,
}) => {
  const origin = await Origin.start(scope);
  let isSick = false;
  origin.on('*', (_, response) =>
    response
      .writeHead(isSick ? 503 : 200, { 'Cache-Control': 'max-age=1, stale-if-error=3600' })
      .end('hello'),
  );
  const cluster = await Cluster.serve(scope, [
    origin.url,
    '--nodes',
    '2',
    '--health-check',
    '/health',
  ]);
  await cluster.ask('/page');
  await openConsole(page, cluster.adminUrl);
  await expect(healthOf(page).getByRole('heading')).toHaveText('Healthy');

  isSick = true;
  await expect(healthOf(page).getByRole('heading')).toHaveText(
    `Failing: the origin ${origin.url} is sick`,
  );
  const share = (title: string) =>
    page.getByRole('listitem').filter({ hasText: title }).allTextContents();
  const load = page.getByRole('group', { name: 'Source load' }).locator('strong');
  await expect
    .poll(async () => {
      expect((await cluster.ask('/page')).text).toBe('hello');
      return [
        ...(await share('Stale copy')),
        ...(await share('No fresh copy')),
        await load.textContent(),
      ];
    })
    .toEqual([
      expect.stringContaining('100%'),
      expect.stringMatching(/\D0%/),
      expect.stringMatching(/^0\b(?!\.\d*[1-9])/),
    ]);
  await expectAccessible(page);

  isSick = false;
  await expect(healthOf(page).getByRole('heading')).toHaveText('Healthy');
});

test('drained nodes and a purge that waits are named', async ({ page, scope }) => {
  const cluster = await Cluster.serve(scope, [scope.folder(), '--nodes', '3']);
  await openConsole(page, cluster.adminUrl);
  for (const id of ['n1', 'n2']) await cluster.api(`/nodes/${id}/drain`, {});
  await expect(healthOf(page).getByRole('heading')).toHaveText('Degraded: n1, n2 are drained');
  for (const id of ['n1', 'n2']) await cluster.api(`/nodes/${id}/resume`, {});
  await expect(healthOf(page).getByRole('heading')).toHaveText('Healthy');

  const { id, pid } = cluster.nodes[2]!;
  process.kill(pid, 'SIGSTOP');
  try {
    await cluster.api('/purge', { urls: ['/a'] }).catch(() => undefined);
    await expect(healthOf(page)).toContainText(`1 purge waits for ${id}`);
  } finally {
    process.kill(pid, 'SIGCONT');
  }
  await expect(healthOf(page).getByRole('heading')).toHaveText('Healthy');
});

test('a certificate that is about to expire is named', async ({ page, scope }) => {
  const { certFile, keyFile } = makeCertificate(scope, 'localhost');
  const tls = ['--tls-cert', certFile, '--tls-key', keyFile, '--tls-port', `${await freePort()}`];
  const cluster = await Cluster.serve(scope, [scope.folder(), '--nodes', '1', ...tls]);
  await openConsole(page, cluster.adminUrl);
  await expect(healthOf(page).getByRole('heading')).toHaveText(
    /A certificate of .*d1.* expires in/,
  );
});

test('a disk with errors is named', async ({ page, visit }) => {
  await page.route('**/api/v1/traffic', async (route) => {
    const traffic = (await (await route.fetch()).json()) as { members: { id: string }[] };
    const members = traffic.members.map((each) =>
      each.id === 'n2' ? { ...each, diskTrouble: 'errors' } : each,
    );
    await route.fulfill({ json: { ...traffic, members } });
  });
  await visit('/');
  await expect(healthOf(page)).toContainText('Degraded: the disk of n2 has errors');
  await page.unrouteAll({ behavior: 'ignoreErrors' });
});

test('a cache that answers nothing is not called healthy', async ({ page, scope }) => {
  const origin = await Origin.start(scope);
  origin.on('*', (_, response) =>
    response.writeHead(200, { 'Cache-Control': 'no-cache', ETag: '"1"' }).end(),
  );
  const cluster = await Cluster.serve(scope, [origin.url, '--nodes', '1']);
  await openConsole(page, cluster.adminUrl);
  const verdict = healthOf(page).getByRole('heading');
  await expect
    .poll(async () => (await cluster.ask('/page'), verdict.textContent()), { intervals: [200] })
    .toBe('Up, but no request is a hit');
});
