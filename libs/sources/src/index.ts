export * from './open-source.ts';
export type * from './source.ts';
