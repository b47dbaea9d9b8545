import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

// Every test, and every process that one starts, overwrites the buffers that return to its pool.
process.env.POISON_BUFFERS = '1';

/** These mock Node's modules, so each needs them loaded anew. */
const mocking = [
  'libs/pipeline/src/deliver/slow-downloads.test.ts',
  'libs/sources/src/folder/*.test.ts',
  'apps/directory/src/store/embedded-crash.test.ts',
];

/** These kill, freeze, starve or overload what they test, which takes long. */
const faults = [
  'e2e/src/{directory-restart,disk,disk-faults,downloads,duplicate-id,failures}.test.ts',
  'e2e/src/{frozen-node-posts,missed-invalidations,overload,redis,removed-stays-removed}.test.ts',
  'e2e/src/{bulk-purges,cluster-tls,restarted-node,schemes,secret-change,source-overload}.test.ts',
  'apps/handler/src/removal-simulation.test.ts',
  'libs/object-space/src/purge-simulation.test.ts',
  'libs/sources/src/origin/overload.test.ts',
  'libs/store/src/disk/crashes.test.ts',
];

const scenarios = {
  // A scenario mostly waits for its processes.
  maxWorkers: Math.min(availableParallelism(), 8),
  sequence: { groupOrder: 1 },
  testTimeout: 240_000,
  hookTimeout: 120_000,
};

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: ['{apps,libs,tools}/*/src/**/*.test.ts'],
          exclude: ['**/*.fuzz.test.ts', ...mocking, ...faults],
          // Loading the libraries anew for each file takes longer than most files' tests.
          isolate: false,
          testTimeout: 120_000,
        },
      },
      { test: { name: 'isolated', include: mocking, testTimeout: 120_000 } },
      {
        test: {
          name: 'fuzz',
          isolate: false,
          include: ['{apps,libs}/*/src/**/*.fuzz.test.ts'],
          execArgv: ['--max-old-space-size=512'],
          testTimeout: 120_000 * Number(process.env.FUZZ_SCALE ?? 1),
        },
      },
      {
        test: {
          name: 'install',
          include: ['e2e/src/install.test.ts'],
          testTimeout: 600_000,
          hookTimeout: 300_000,
        },
      },
      {
        test: {
          name: 'release',
          include: ['e2e/release/*.test.ts'],
          globalSetup: 'e2e/release/build-release.ts',
          testTimeout: 240_000,
          hookTimeout: 120_000,
        },
      },
      {
        test: {
          name: 'apps',
          include: ['e2e/apps/*/*.test.ts'],
          testTimeout: 120_000,
          hookTimeout: 180_000,
        },
      },
      { test: { name: 'jaeger', include: ['e2e/jaeger/*.test.ts'], ...scenarios } },
      {
        test: {
          name: 'e2e',
          include: ['e2e/src/**/*.test.ts'],
          exclude: ['e2e/src/install.test.ts', ...faults],
          ...scenarios,
        },
      },
      { test: { name: 'faults', include: faults, ...scenarios } },
    ],
  },
});
