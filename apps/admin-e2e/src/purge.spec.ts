import { button, expect, expectAccessible, rowsOf, test } from './kit.ts';

for (const [kind, field, target, path] of [
  ['By URL', 'URLs', '/one/a', '/one/a'],
  ['By prefix', 'Prefixes', '/two/', '/two/a'],
  ['By tag', 'Tags', 'three', '/three/a'],
] as const) {
  test(`purge ${kind}, acknowledged by each node`, async ({ page, cluster, visit }) => {
    for (const each of [path, '/kept']) await cluster.ask(each);
    await visit('/purge');
    await page.getByRole('radio', { name: kind }).check();
    await page.getByRole('textbox', { name: field }).fill(target);
    await button(page, 'Purge').click();

    await expect(page.getByText('Purged on every member')).toBeVisible();
    const newest = rowsOf(page, 'Purges').first();
    await expect(newest).toContainText(target);
    for (const { id } of cluster.nodes) await expect(newest).toContainText(`${id} applied`);
    expect((await cluster.ask(path)).cache?.kind).toBe('forward');
    expect((await cluster.ask('/kept')).cache?.kind).toBe('hit');
  });
}

test('a purge that finds no copy says so', async ({ page, visit }) => {
  await visit('/purge?url=/never-asked-for');
  await button(page, 'Purge').click();
  await expect(page.getByText('but nothing matched')).toBeVisible();
});

test('purging everything asks first', async ({ page, cluster, visit }) => {
  await cluster.ask('/kept');
  await visit('/purge');
  await button(page, 'Purge everything…').click();
  const dialog = page.getByRole('dialog', { name: 'Purge everything?' });
  await expect(button(dialog, 'Cancel')).toBeFocused();
  await expectAccessible(page);
  await page.keyboard.press('Escape');
  await expect(button(page, 'Purge everything…')).toBeFocused();
  expect((await cluster.ask('/kept')).cache?.kind).toBe('hit');

  await button(page, 'Purge everything…').click();
  await button(dialog, 'Purge everything').click();
  await expect(page.getByText('Purged on every member')).toBeVisible();
  await expect(rowsOf(page, 'Purges').first()).toContainText('Everything');
  expect((await cluster.ask('/kept')).cache?.kind).toBe('forward');
});

test('a stalled node is pending until it returns', async ({ page, cluster, visit }) => {
  const { id, pid } = cluster.nodes[2]!;
  const newest = rowsOf(page, 'Purges').first();
  await visit('/purge?url=/stalled');
  process.kill(pid, 'SIGSTOP');
  try {
    await button(page, 'Purge').click();
    await expect(page.getByText(`Not confirmed by ${id}`)).toBeVisible();
    await expect(newest).toContainText(`${id} pending`);
  } finally {
    process.kill(pid, 'SIGCONT');
  }
  await expect(newest).toContainText(`${id} applied`);
  await expect(page.getByText(`Not confirmed by ${id}`)).toBeHidden();
  await expect
    .poll(async () => (await cluster.status()).nodes.map(({ state }) => state))
    .toEqual(['up', 'up', 'up']);
});

test('every spelling of everything asks first', async ({ page, cluster, visit }) => {
  await cluster.ask('/kept');
  await visit('/purge');
  for (const [kind, field, text] of [
    ['By prefix', 'Prefixes', '/*'],
    ['By prefix', 'Prefixes', '/a/../'],
    ['By prefix', 'Prefixes', cluster.url],
    ['By prefix', 'Prefixes', `${cluster.url}/`],
    ['By URL', 'URLs', '/*'],
  ] as const) {
    await page.getByRole('radio', { name: kind }).check();
    await page.getByRole('textbox', { name: field }).fill(text);
    await button(page, 'Purge').click();
    await button(page.getByRole('dialog', { name: 'Purge everything?' }), 'Cancel').click();
  }
  expect((await cluster.ask('/kept')).cache?.kind).toBe('hit');
});

test('a second click purges nothing, and the history has what was removed', async ({
  page,
  cluster,
  visit,
}) => {
  await cluster.ask('/twice');
  await visit('/purge?url=/twice');
  await button(page, 'Purge').dblclick();
  await expect(page.getByText('Purged on every member')).toBeVisible();
  await button(page, 'Purge').click();
  const rows = rowsOf(page, 'Purges').filter({ hasText: '/twice' });
  await expect(rows.locator('[data-title=Removed]')).toHaveText(['1']);
  await expect(page.getByText('nothing matched')).toBeHidden();
});

test('a purge whose answer is lost is reported as the history has it', async ({
  page,
  cluster,
  visit,
}) => {
  await cluster.ask('/lost');
  await page.route('**/api/v1/purge', (route) => route.fetch().then(() => route.abort()));
  await visit('/purge?url=/lost');
  await button(page, 'Purge').click();
  await expect(page.getByText('Purged on every member')).toBeVisible();
  await expect(page.getByRole('alert')).toBeHidden();
  await page.unrouteAll({ behavior: 'ignoreErrors' });
});
