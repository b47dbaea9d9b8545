export * from './strategies.ts';
export type * from './strategy.ts';
