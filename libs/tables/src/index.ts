export * from './hash.ts';
export * from './home-map.ts';
