export { startServerSpan } from './accept/accept.ts';
export {
  addressOf,
  Clients,
  HITS_ONLY_FIELD,
  NO_HOST,
  RELAY_FIELD,
  TRACE_FIELD,
} from './accept/clients.ts';
export { Context, type MaybeNext, type Observer, type Parts } from './context.ts';
export { Hooks } from './hooks/hooks.ts';
export { hookLineOf } from './hooks/relayed.ts';
export { listen } from './listen.ts';
export { cacheStatusIn } from './log/cache-status.ts';
export {
  clientAttributes,
  endWithResponse,
  failureOf,
  pathOf,
  spanNameOf,
} from './log/http-spans.ts';
export { nameOf, unrelayed, type PassReason } from './outcome.ts';
export { respond, run } from './pipeline.ts';
export { relayed } from './relayed-outcome.ts';
export { DispatcherRole } from './roles/dispatcher.ts';
export { NodeRole } from './roles/node.ts';
export { partsFor } from './roles/parts.ts';
export { route, routeToOrigin } from './route/route.ts';
export { answered, refused } from './state.ts';
export type { Answered, Cacheable, Passing, Route } from './state.ts';
export { isPostedRead } from './route/posted-reads.ts';
export { tlsOptionsOf } from './listen.ts';
