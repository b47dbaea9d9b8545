export { startServerSpan } from './accept/accept.ts';
export {
  addressOf,
  Clients,
  HITS_ONLY_FIELD,
  NO_HOST,
  RELAY_FIELD,
  TRACE_FIELD,
} from './accept/clients.ts';
export { Context, type Parts, type Step } from './context.ts';
export { Hooks } from './hooks/hooks.ts';
export { hookLineOf } from './hooks/relayed.ts';
export { listen } from './listen.ts';
export { cacheStatusIn } from './log/cache-status.ts';
export { clientAttributes, endWithResponse, failureOf, spanNameOf } from './log/http-spans.ts';
export { RELAYED } from './outcome.ts';
export { run } from './pipeline.ts';
export { answerReport } from './reports/answer.ts';
export { DispatcherRole } from './roles/dispatcher.ts';
export { NodeRole } from './roles/node.ts';
export { partsFor } from './roles/parts.ts';
export { HTTP_CODEC } from './store/content-codec.ts';
