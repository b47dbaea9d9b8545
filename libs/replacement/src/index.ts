export * from './eviction-queue.ts';
export * from './policies.ts';
export type * from './policy.ts';
