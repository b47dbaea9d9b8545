import { ADMIN_TOKEN, CLI, Program } from '@covey/harness';
import { button, expect, expectAccessible, test } from './kit.ts';

test('the printed link signs in, and sample traffic fills the overview', async ({
  page,
  scope,
}) => {
  const site = scope.folder({ 'index.html': 'hello' });
  const flags = ['--sample-traffic', '--nodes', '1', '--port', '0', '--admin-port', '0'];
  const program = new Program(scope, [process.execPath, CLI, 'serve', site, ...flags]);
  await page.goto(await program.printed(/Console +(\S+#token=\S+)\n/));

  await expect(page.getByRole('heading', { name: 'Healthy' })).toBeVisible();
  expect(page.url()).not.toContain('token');
  expect(await page.context().cookies()).toEqual([]);
  const figure = (name: string) => page.getByRole('group', { name }).locator('strong');
  await expect(figure('Hit ratio')).toHaveText(/^[1-9][\d.]*%$/);
  await expect(figure('Requests')).toHaveText(/^[1-9][\d.]*\/s$/);
  await expect(figure('Source load')).toHaveText(/\/s$/);
  await expect(figure('Latency')).toHaveText(/\d m?s$/);
  await expect(figure('Memory')).toHaveText(/iB$/);
  await expect(
    page.getByRole('img', { name: /Dispatcher: [1-9].*n1: [1-9].*Peers.*Source/ }),
  ).toBeVisible();
  await expect(page.getByRole('img', { name: /over time/ }).locator('canvas')).toHaveCount(4);
  await expectAccessible(page);

  await page.reload();
  await expect(page.getByRole('heading', { name: 'Healthy' })).toBeVisible();
});

test('signed out, it asks for the token and turns down a wrong one', async ({ page, cluster }) => {
  const enter = async (token: string) => {
    await page.getByLabel('Admin token').fill(token);
    await page.keyboard.press('Enter');
  };
  await page.goto(`${cluster.adminUrl}/#/nodes`);
  await expect(page.getByText('COVEY_ADMIN_TOKEN')).toBeVisible();
  for (const [wrong, colorScheme] of [
    ['wrong', 'light'],
    ['wr…ng', 'dark'],
  ] as const) {
    await page.emulateMedia({ colorScheme });
    await enter(wrong);
    await expect(page.getByRole('alert')).toContainText('That token was not accepted');
    await expectAccessible(page);
  }

  await enter(ADMIN_TOKEN);
  await expect(page.getByRole('table', { name: 'Nodes' })).toBeVisible();
  await button(page, 'Sign out').click();
  await page.reload();
  await expect(page.getByRole('heading', { name: 'Sign in' })).toBeVisible();
});
