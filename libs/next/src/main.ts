import { followRequests } from './exchange.ts';

export { incrementalHandler } from './incremental.ts';
export { useCacheHandler } from './use-cache.ts';

followRequests();
