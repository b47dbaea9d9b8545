export * from './gateway.ts';
export { CacheStatus, uncached } from './outcome.ts';
