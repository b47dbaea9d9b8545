export * from './byte-stream.ts';
export * from './cursor.ts';
export * from './filling.ts';
export * from './packed.ts';
