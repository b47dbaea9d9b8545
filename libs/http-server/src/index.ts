export type * from './exchange.ts';
export type { GeneralHandler } from './general/general-lane.ts';
export { writeResponse } from './general/response.ts';
export * from './listen.ts';
export * from './readable.ts';
export { refusal } from './framing.ts';
