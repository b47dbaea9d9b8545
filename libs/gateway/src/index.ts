export { addressOf, Clients, RELAY_FIELD } from './client.ts';
export * from './door/open-door.ts';
export * from './door/redirection.ts';
export * from './gateway.ts';
export { CacheStatus, uncached } from './serving/outcome.ts';
export * from './sites/key-finder.ts';
