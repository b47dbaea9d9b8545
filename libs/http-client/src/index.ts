export * from './failure.ts';
export * from './http-client.ts';
export type { ClientOptions, OutgoingRequest } from './options.ts';
export { connectTo, nameOf } from './connect.ts';
export { ResponseBody } from './response-body.ts';
export { parseHead, type ResponseStart } from './response-head.ts';
