export type * from './exchange.ts';

export * from './listen.ts';
export * from './readable.ts';
export { hasNoContent } from './framing.ts';
export { errorResponse } from './responses.ts';
export type { TlsOptions } from './tls/terminator.ts';
export * from './through.ts';
export { codingIn, decoded } from './decoded.ts';
