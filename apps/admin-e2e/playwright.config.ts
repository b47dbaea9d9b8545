import { commandPath } from '@covey/harness';
import { defineConfig } from '@playwright/test';

export default defineConfig({
  testDir: 'src',
  workers: 1,
  forbidOnly: !!process.env.CI,
  timeout: 120_000,
  expect: { timeout: 30_000 },
  reporter: 'list',
  use: {
    launchOptions: { executablePath: commandPath('chromium') },
    screenshot: 'only-on-failure',
  },
});
