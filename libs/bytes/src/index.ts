export * from './byte-stream.ts';
export * from './budget.ts';
export * from './cursor.ts';
export * from './shared-stream.ts';
export * from './filling.ts';
export * from './packed-text.ts';
export * from './counted-stream.ts';
export * from './buffer-pool.ts';
