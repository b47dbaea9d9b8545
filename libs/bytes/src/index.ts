export * from './byte-stream.ts';
