// `npm run test:release`: holds today's build against the released ones. Arguments go to Vitest.
import { build, fail, install, step, toolEnv } from './steps.mjs';
import { ensureSystemPackages, tryToInstall } from './system-packages.mjs';
import { testNeeds } from './test-needs.mjs';

const { redis } = testNeeds;
await ensureSystemPackages({ openssl: 'openssl' });
if (!redis.present()) await tryToInstall([redis.debianPackage]);
const lacksRedis = !redis.present();
const skipped = `Skipped the Redis tests; to run them, install the Debian package ${redis.debianPackage}.`;
if (process.env.CI && lacksRedis) fail(`CI may skip nothing.\n${skipped}`);

await install();
await build();
await step(
  'release tests',
  'vitest',
  ['run', '--project=release', '--project=install', ...process.argv.slice(2)],
  {
    env: { ...toolEnv, TESTS_LACK: lacksRedis ? 'redis' : '' },
  },
);
if (lacksRedis) console.error(skipped);
