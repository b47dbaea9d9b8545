export * from './codings.ts';
export * from './conditions.ts';
export * from './dates.ts';
export * from './fields.ts';
export * from './ranges.ts';
