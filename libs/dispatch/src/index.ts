export * from './strategies.ts';
