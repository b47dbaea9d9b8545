import { lacks, startRedis } from '../src/kit.ts';

/** The directory's flags for each place where it can keep its state. */
export const stores = {
  'data-dir': async (scope) => ['--data-dir', scope.folder()],
  ...(!lacks('redis') && {
    Redis: async (scope) => ['--redis', `redis://127.0.0.1:${(await startRedis(scope)).port}`],
  }),
};

/** What every store keeps of the purges that the admin API lists. */
export const entriesOf = (purges) =>
  purges.map(({ sequence, atMs, request }) => ({ sequence, atMs, request }));
