import { handlers } from './load.mjs';

const updateTags = async (tags) => (await handlers)?.useCacheHandler.updateTags(tags);

/** For `cacheHandlers` in next.config.js. */
export default {
  get: async (key, softTags) => (await handlers)?.useCacheHandler.get(key, softTags),
  set: async (key, entry) => (await handlers)?.useCacheHandler.set(key, entry),
  updateTags,
  /** What Next.js 15 calls it. */
  expireTags: (...tags) => updateTags(tags),
  /** The directory pushes each revalidation, so there is nothing to fetch. */
  refreshTags: async () => undefined,
  /** This tells Next.js that `get` checks the tags of the page. */
  getExpiration: async () => Infinity,
};
