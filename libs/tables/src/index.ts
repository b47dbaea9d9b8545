export * from './access-counters.ts';
export * from './count-sketch.ts';
export * from './global-object-table.ts';
export * from './hash.ts';
export * from './home-map.ts';
export * from './local-object-table.ts';
export * from './recent-keys.ts';
