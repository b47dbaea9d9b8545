import { ROOT_CONTEXT, trace, type ContextManager } from '@opentelemetry/api';
import { NodeSDK, resources } from '@opentelemetry/sdk-node';
import { AlwaysOnSampler } from '@opentelemetry/sdk-trace';
import type { Provider } from './sdk-tracer.ts';

/** Each span is told its parent. The SDK's own manager turns async hooks on, which slows every request. */
const noContext: ContextManager = {
  active: () => ROOT_CONTEXT,
  with: (_context, work, self, ...args) => work.call(self, ...args),
  bind: (_context, target) => target,
  enable: () => noContext,
  disable: () => noContext,
};

/** The whole SDK, set by the `OTEL_*` variables. Only a process that exports spans loads it. */
export function startNodeSdk(service: string, member: string): Provider {
  const names = { 'service.name': service, 'service.instance.id': member };
  const sdk = new NodeSDK({
    resource: resources.defaultResource().merge(resources.resourceFromAttributes(names)),
    // The process detector would export the command line, which may hold a Redis password.
    resourceDetectors: [resources.envDetector],
    // `Sampling` has decided before a span is made.
    sampler: new AlwaysOnSampler(),
    contextManager: noContext,
    metricReaders: [],
    logRecordProcessors: [],
  });
  sdk.start();
  return { getTracer: (name) => trace.getTracer(name), shutdown: () => sdk.shutdown() };
}
