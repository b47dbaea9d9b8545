export * from './open-source.ts';
export type { OriginPool } from './origin/origin-pool.ts';
export { OriginPools } from './origin-pools.ts';
export * from './source.ts';

export type { LoanRequest } from './origin/slot-loans.ts';
export * from './temporary-file.ts';
export { digestIn, verified } from './digest.ts';
export { OtherHosts } from './other-hosts.ts';
