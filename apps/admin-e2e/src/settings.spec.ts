import { button, expect, rowsOf, test } from './kit.ts';

test.afterEach(({ cluster }) =>
  cluster.api('/settings', { policy: 'value', dispatch: 'locality', partitions: [] }, 'PATCH'),
);

test('policy, dispatch and partitions are changed', async ({ page, cluster, visit }) => {
  await visit('/settings');
  await page.getByRole('radio', { name: /^lru/ }).check();
  await page.getByRole('radio', { name: /^round-robin/ }).check();
  await button(page, 'Add a partition').click();
  await page.getByRole('textbox', { name: 'Prefix' }).fill('/videos/');
  await page.getByRole('combobox', { name: 'Home node' }).selectOption('n2');
  await button(page, 'Apply changes').click();
  await expect(page.getByText('The changes are in force')).toBeVisible();
  expect(await cluster.api('/settings')).toMatchObject({
    policy: 'lru',
    dispatch: 'round-robin',
    partitions: [{ prefix: '/videos/', node: 'n2' }],
  });

  await visit('/objects?view=homes');
  await expect(rowsOf(page, 'Partitions')).toHaveText([/n2.*\/videos\//]);
  await visit('/settings');
  await button(page, 'Remove').click();
  await button(page, 'Apply changes').click();
  await expect(page.getByText('The changes are in force')).toBeVisible();
  expect(await cluster.api('/settings')).toMatchObject({ policy: 'lru', partitions: [] });
});

test('a bad change is refused whole, and can be discarded', async ({ page, cluster, visit }) => {
  await visit('/settings');
  await page.getByRole('radio', { name: /^lru/ }).check();
  await button(page, 'Add a partition').click();
  await page.getByRole('textbox', { name: 'Prefix' }).fill('videos');
  await expect(page.getByRole('alert')).toHaveText('Start it with a slash, as in /videos');
  await expect(page.getByRole('alert')).toBeInViewport();
  await button(page, 'Apply changes').click({ force: true });
  expect(await cluster.api('/settings')).toMatchObject({ policy: 'value' });

  await button(page, 'Discard').click();
  await expect(page.getByRole('radio', { name: /^value/ })).toBeChecked();
  await expect(page.getByRole('alert')).toBeHidden();
});

test('a prefix in any script takes effect, and a repeated one is refused', async ({
  page,
  visit,
}) => {
  await visit('/settings');
  await expect(page.getByText('Changes made here are lost when Covey restarts')).toBeVisible();
  for (const index of [0, 1]) {
    await button(page, 'Add a partition').click();
    await page.getByRole('textbox', { name: 'Prefix' }).nth(index).fill('/vidéos/');
  }
  await expect(page.getByRole('alert')).toHaveText('Partition 1 has this prefix already');
  await button(page, 'Remove').last().click();
  await page.getByRole('combobox', { name: 'Home node' }).selectOption('n2');
  await button(page, 'Apply changes').click();
  await expect(page.getByText('The changes are in force')).toBeVisible();
  for (const name of 'abcdef') {
    await visit(`/objects?url=/vidéos/${name}`);
    await expect(page.getByRole('region', { name: 'Look up a URL' })).toContainText(
      new RegExp(`os/${name}.*Home noden2`),
    );
  }
});

test('a change is previewed, kept in the history, and rolled back', async ({
  page,
  cluster,
  visit,
}) => {
  await visit('/settings');
  await page.getByRole('radio', { name: /^round-robin/ }).check();
  await button(page, 'Preview').click();
  await expect(rowsOf(page, 'Differences')).toHaveText([/dispatch.*locality.*round-robin/]);
  await expect(page.getByText('The cache keeps all its copies.')).toBeVisible();
  expect(await cluster.api('/settings')).toMatchObject({ dispatch: 'locality' });

  const { versions } = await cluster.api<{ versions: { version: number }[] }>('/settings/history');
  await button(page, 'Apply changes').click();
  await button(page, `Compare with version ${versions[0]!.version}`).click();
  await expect(rowsOf(page, 'History').first()).toHaveText(/change.*dispatch.*in force/);
  await expect(rowsOf(page, 'Differences')).toHaveText([/dispatch.*round-robin.*locality/]);
  await page.getByRole('button', { name: /^Roll back to version/ }).click();
  await expect(rowsOf(page, 'History').first()).toHaveText(/rollback to \d+.*in force/);
  await expect(page.getByRole('radio', { name: /^locality/ })).toBeChecked();
});
