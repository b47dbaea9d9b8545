// `npm run test:console`: checks the console in Chromium. Arguments go to Playwright.
import { build, install, step } from './steps.mjs';
import { ensureDebianPackages, ensureSystemPackages } from './system-packages.mjs';

await ensureSystemPackages({ chromium: 'chromium', openssl: 'openssl' });
// For the bucket.
await ensureDebianPackages(['python3-botocore']);

await install();
await build();
await step('console tests', 'playwright', [
  'test',
  '--config=apps/admin-e2e',
  ...process.argv.slice(2),
]);
