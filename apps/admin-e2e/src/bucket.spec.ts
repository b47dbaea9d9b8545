import { fileURLToPath } from 'node:url';
import { Cluster, Program } from '@covey/harness';
import { button, expect, openConsole, rowsOf, test } from './kit.ts';

const SERVER = fileURLToPath(new URL('../../../e2e/src/s3-server.py', import.meta.url));

test("a bucket's object is traced, looked up and purged, and its keys are not shown", async ({
  page,
  scope,
}) => {
  const store = new Program(scope, [
    '/usr/bin/python3',
    SERVER,
    scope.folder({ 'site/a.txt': 'a' }),
  ]);
  const bucket = [
    's3://assets/site',
    '--s3-region',
    'eu-west-1',
    '--s3-endpoint',
    await store.printed(/http\S+/),
  ];
  const env = {
    AWS_ACCESS_KEY_ID: 'id',
    AWS_SECRET_ACCESS_KEY: 'secret',
    AWS_SESSION_TOKEN: 'session',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  const cluster = await Cluster.serve(scope, [...bucket, '--nodes', '2'], { env });

  await openConsole(page, cluster.adminUrl, '/traces');
  await page.getByLabel('URL or path').fill('/a.txt');
  await button(page, 'Trace this URL').click();
  await expect(page.getByRole('status').filter({ hasText: 'Answered 200' })).toBeVisible();
  await expect(page.getByRole('list', { name: 'Spans' })).toContainText('read s3');

  await openConsole(page, cluster.adminUrl, '/objects?url=/a.txt');
  await expect(rowsOf(page, 'Holders').first()).toContainText('fresh for');
  await openConsole(page, cluster.adminUrl, '/settings');
  await expect(page.getByRole('main')).toContainText('default (s3)');
  await expect(page.getByRole('main')).not.toContainText(/\bsession\b/);
  await openConsole(page, cluster.adminUrl, '/purge?url=/a.txt');
  await button(page, 'Purge').click();
  await expect(rowsOf(page, 'Purges').locator('[data-title=Removed]')).toHaveText([/^[1-9]/]);
});
