import { AxeBuilder } from '@axe-core/playwright';
import { ADMIN_TOKEN, Cluster, Origin, Scope } from '@covey/harness';
import {
  test as base,
  expect,
  type BrowserContext,
  type Locator,
  type Page,
} from '@playwright/test';

export { expect };

export const MARKUP = '<img/src=x/onerror=alert(1)>';

/** Everything is cacheable and tagged with its first folder, except under /private. */
async function startOrigin(scope: Scope): Promise<Origin> {
  const origin = await Origin.start(scope);
  origin.on('*', ({ url = '' }, response) => {
    const folder = url.split('/')[1]!;
    response.setHeader('Cache-Control', folder === 'private' ? 'no-store' : 'max-age=3600');
    response.setHeader('Surrogate-Key', folder).end('hello');
  });
  return origin;
}

interface Fixtures {
  /** Owns what one test starts. */
  scope: Scope;
  /** Opens a page of the shared cluster's console, signed in. */
  visit: (route: string) => Promise<void>;
}

export const test = base.extend<Fixtures, { cluster: Cluster; profile: BrowserContext }>({
  // A context takes seconds to open and a tab does not. The token lives in the tab.
  profile: [
    async ({ browser }, use) =>
      use(await browser.newContext({ viewport: { width: 1280, height: 900 } })),
    { scope: 'worker' },
  ],

  // Shared, since a cluster takes seconds to start. A test undoes what it changes in it.
  cluster: [
    async ({ browser: _ }, use) => {
      const scope = new Scope();
      try {
        const { url } = await startOrigin(scope);
        await use(await Cluster.serve(scope, [url, '--nodes', '3']));
      } finally {
        await scope.end();
      }
    },
    { scope: 'worker' },
  ],

  scope: async ({ browser: _ }, use, info) => {
    const scope = new Scope();
    await use(scope);
    if (info.status !== info.expectedStatus) await info.attach('processes', { body: scope.log() });
    await scope.end();
  },

  // Every test also checks that the page stays within its policy and its host.
  page: async ({ profile }, use) => {
    const page = await profile.newPage();
    const faults: string[] = [];
    const hosts = new Set<string>();
    await page.addInitScript(() =>
      addEventListener('securitypolicyviolation', ({ violatedDirective }) =>
        reportError(new Error(`the page broke ${violatedDirective}`)),
      ),
    );
    page.on('pageerror', ({ message }) => faults.push(message));
    page.on('dialog', (dialog) => (faults.push('a script opened a dialog'), void dialog.dismiss()));
    page.on('request', (request) => hosts.add(new URL(request.url()).host));
    await use(page);
    if (page.url() !== 'about:blank') await page.evaluate(() => localStorage.clear());
    await page.close();
    expect(faults).toEqual([]);
    expect([...hosts]).toHaveLength(1);
  },

  visit: ({ page, cluster }, use) => use((route) => openConsole(page, cluster.adminUrl, route)),
});

export async function openConsole(page: Page, url: string, route = '/'): Promise<void> {
  if (page.url() === 'about:blank') {
    await page.goto(`${url}/#token=${ADMIN_TOKEN}`);
    await expect(page.getByRole('navigation')).toBeVisible();
  }
  await page.goto(`${url}/#${route}`);
}

export const button = (within: Page | Locator, name: string): Locator =>
  within.getByRole('button', { name, exact: true });

export const rowsOf = (page: Page, table: string): Locator =>
  page.getByRole('table', { name: table, exact: true }).locator('tbody tr');

export async function expectAccessible(page: Page): Promise<void> {
  // The legacy mode spares opening a second page, and differs only where there are frames.
  const { violations } = await new AxeBuilder({ page }).setLegacyMode().analyze();
  const found = violations.map(({ id, nodes }) => `${id}: ${nodes.map(({ html }) => html).join()}`);
  expect.soft(found, page.url()).toEqual([]);
}
