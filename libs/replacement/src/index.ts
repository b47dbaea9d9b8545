export * from './eviction-queue.ts';
export * from './policies.ts';
export * from './policy.ts';
