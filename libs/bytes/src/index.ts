export * from './byte-stream.ts';
export * from './cursor.ts';
export * from './filling.ts';
