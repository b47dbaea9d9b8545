import { Cluster, Origin } from '@covey/harness';
import { button, expect, openConsole, rowsOf, test } from './kit.ts';

test('a URL is traced from dispatcher to source, with no Jaeger', async ({ page, visit }) => {
  await visit('/traces');
  await page.getByLabel('URL or path').fill('/private/traced');
  await button(page, 'Trace this URL').click();
  await expect(page.getByText(/Answered 200 with Cache-Status: covey; fwd=/)).toBeVisible();

  const spans = page.getByRole('list', { name: 'Spans' }).locator('summary');
  await expect(spans).toContainText([
    /trace URL/,
    /d1 GET from console: not cacheable/,
    /n\d GET to origin/,
  ]);
  await expect(spans.locator('.miss').first()).toBeVisible();
  await spans.nth(1).click();
  await expect(page.getByText('covey-dispatcher').first()).toBeVisible();
  await expect(page.getByRole('link', { name: 'Open in Jaeger' })).toBeHidden();

  await visit(`/traces?id=${'a'.repeat(32)}`);
  await expect(page.getByText('No member keeps this trace')).toBeVisible();
});

test('a sampled request opens as a waterfall that links to Jaeger', async ({ page, scope }) => {
  const jaeger = await Origin.start(scope);
  const args = [scope.folder({ 'a.txt': 'a' }), '--nodes', '1', '--jaeger-url', jaeger.url];
  const cluster = await Cluster.serve(scope, args, { env: { OTEL_TRACES_SAMPLER: 'always_on' } });
  await openConsole(page, cluster.adminUrl, '/tail');
  await expect(page.getByText('Waiting for requests')).toBeVisible();
  await cluster.ask('/a.txt');
  const tailed = await rowsOf(page, 'Latest requests').getByRole('link').getAttribute('href');
  await openConsole(page, cluster.adminUrl, '/traces');
  await rowsOf(page, 'Recent traces').getByRole('link', { name: 'GET /a.txt' }).click();

  await expect(page.getByRole('list', { name: 'Spans' })).toContainText('read folder');
  const id = /id=(\w+)/.exec(page.url())![1]!;
  expect(tailed).toBe(`#/traces?id=${id}`);
  await expect(page.getByRole('link', { name: 'Open in Jaeger' })).toHaveAttribute(
    'href',
    `${jaeger.url}/trace/${id}`,
  );
});

test('the bars of a waterfall stand on one time axis', async ({ page, cluster, visit }) => {
  const { traceId } = await cluster.api<{ traceId: string }>('/traces', { url: '/drawn' });
  await visit(`/traces?id=${traceId}`);
  const tracks = page.getByRole('list', { name: 'Spans' }).locator('.track');
  await expect(tracks.nth(3)).toBeVisible();
  type Span = { startMs: number; durationMs: number };
  const { spans } = await cluster.api<{ spans: Span[] }>(`/traces/${traceId}`);
  const startMs = Math.min(...spans.map((span) => span.startMs));
  const totalMs = Math.max(...spans.map((span) => span.startMs + span.durationMs)) - startMs;

  const axis = (await page.locator('.ticks').boundingBox())!;
  expect(axis.width).toBeGreaterThan(300);
  const starts: number[] = [];
  for (const track of await tracks.all()) {
    const [box, bar] = [(await track.boundingBox())!, (await track.locator('span').boundingBox())!];
    expect([box.x, box.width]).toEqual([expect.closeTo(axis.x, 0), expect.closeTo(axis.width, 0)]);
    starts.push(bar.x - axis.x);
  }
  const expected = spans.map((span) => ((span.startMs - startMs) / totalMs) * axis.width);
  const rising = (a: number, b: number) => a - b;
  expect(starts.sort(rising)).toEqual(expected.sort(rising).map((x) => expect.closeTo(x, -0.5)));
});

test('a URL that is slow to answer is said to be so', async ({ page, scope }) => {
  const origin = await Origin.start(scope);
  origin.on('*', () => undefined);
  const cluster = await Cluster.serve(scope, [origin.url, '--nodes', '1']);
  await openConsole(page, cluster.adminUrl, '/traces');
  await page.getByLabel('URL or path').fill('/slow');
  await button(page, 'Trace this URL').click();
  await expect(page.getByText('No response began within 8')).toBeVisible();
});
