export * from './cache-status.ts';
export * from './client.ts';
export * from './cluster.ts';
export * from './program.ts';
export * from './scope.ts';
export * from './seeded.ts';
export * from './until.ts';
