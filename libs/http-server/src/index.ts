export type * from './exchange.ts';

export * from './listen.ts';
export * from './readable.ts';
export { hasNoContent, refusal } from './framing.ts';
