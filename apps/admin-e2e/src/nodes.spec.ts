import { button, expect, rowsOf, test } from './kit.ts';

test('a node is drained and resumed by keyboard alone', async ({ page, cluster, visit }) => {
  const tabTo = async (name: string, role: 'link' | 'button') => {
    const focused = page.getByRole(role, { name, exact: true }).and(page.locator(':focus'));
    for (let presses = 0; presses < 20 && (await focused.count()) === 0; presses++)
      await page.keyboard.press('Tab');
    await expect(focused).toBeVisible();
  };
  await visit('/');
  await tabTo('Nodes', 'link');
  await page.keyboard.press('Enter');
  await expect(page.getByRole('heading', { level: 1, name: 'Nodes' })).toBeFocused();
  await expect(page).toHaveTitle('Nodes · Covey');

  const row = rowsOf(page, 'Nodes').filter({ hasText: 'n2' });
  await expect(row.locator('[data-title=Load]')).toContainText('%');
  await expect(row.locator('[data-title=Memory]')).toContainText(/iB of \d+ .iB/);
  await expect(row.locator('[data-title="Purge lag"]')).toHaveText('0');

  await tabTo('Drain n2', 'button');
  await page.keyboard.press('Enter');
  await expect(row).toContainText('draining');
  expect((await cluster.status()).nodes).toContainEqual(
    expect.objectContaining({ id: 'n2', state: 'draining' }),
  );

  // A second press must not undo the first.
  await page.keyboard.press('Enter');
  await tabTo('Resume n2', 'button');
  await expect(row).toContainText('draining');
  await expect(button(page, 'Resume n2')).toBeEnabled();
  await page.keyboard.press('Enter');
  await expect(row.locator('[data-title=State]')).toHaveText('up');
});
