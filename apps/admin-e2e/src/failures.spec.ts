import { Cluster, covey, freePort } from '@covey/harness';
import { button, expect, expectAccessible, openConsole, rowsOf, test } from './kit.ts';

test('an empty cluster fills, and a node is killed while the page is open', async ({
  page,
  scope,
}) => {
  const cluster = await Cluster.directory(scope, [scope.folder({ 'index.html': 'hello' })]);
  const admin = covey(scope, ['admin', '--port', '0', '--directory', cluster.adminUrl]);
  await openConsole(page, await admin.printed(/listening on (\S+)/));
  const open = (name: string) => page.getByRole('link', { name, exact: true }).click();
  const health = page.getByRole('region', { name: 'Health' });

  await expect(health).toContainText('No node is up');
  for (const [name, advice] of [
    ['Nodes', 'covey handler'],
    ['Objects', 'covey warm'],
    ['Purge', 'Nothing has been purged'],
    ['Traces', 'No request has been sampled yet'],
  ] as const) {
    await open(name);
    await expect(page.getByText(advice)).toBeVisible();
  }

  await open('Overview');
  const [, doomed] = await Promise.all([
    cluster.add('handler', 'n1'),
    cluster.add('handler', 'n2'),
    cluster.add('dispatcher', 'd1'),
  ]);
  await expect(health).toContainText(/Healthy.*--sample-traffic.*2 of 2 nodes up/);

  await doomed.stop('SIGKILL');
  await expect(health).toContainText('Degraded: n2 is down');
  await expect(page.getByRole('img', { name: /n2: [^ ]+, down/ })).toBeVisible();

  await open('Nodes');
  await expect(rowsOf(page, 'Nodes').filter({ hasText: 'n2' })).toContainText('down');
  await button(page, 'Drain n1').click();
  await expect(page.getByRole('alert')).toContainText('n1 is the last node that is up');
  await button(page, 'Forget n2').click();
  await button(page.getByRole('dialog'), 'Forget it').click();
  await expect(rowsOf(page, 'Nodes')).toHaveCount(1);
});

test('it says when the directory is down, and recovers by itself', async ({ page, scope }) => {
  const port = await freePort();
  const admin = covey(scope, ['admin', '--port', '0', '--directory', `http://127.0.0.1:${port}`]);
  await openConsole(page, await admin.printed(/listening on (\S+)/));
  const alert = page.getByRole('alert');
  await expect(alert).toContainText(/The directory is down.*covey directory/);

  const { program } = await Cluster.directory(scope, [scope.folder()], port);
  await expect(page.getByRole('heading', { name: 'No node is up' })).toBeVisible();
  await expect(alert).toBeHidden();

  await program.stop('SIGKILL');
  await expect(alert).toContainText(/The directory is down.*as of \d\d:/);
  await expect(page.getByRole('heading', { name: 'Health unknown' })).toBeVisible();
  await expectAccessible(page);

  await admin.stop('SIGKILL');
  await expect(alert).toContainText('The console’s server does not answer');
});

test('it says what it is loading', async ({ page, visit }) => {
  let release = (): void => undefined;
  const held = new Promise<void>((resolve) => (release = resolve));
  await page.route('**/api/v1/traffic', (route) => held.then(() => route.continue()));
  await visit('/');
  await expect(page.getByText('Loading the traffic…')).toBeVisible();
  release();
  await expect(page.getByRole('region', { name: 'Health' })).toBeVisible();
  await page.unrouteAll({ behavior: 'ignoreErrors' });
});
