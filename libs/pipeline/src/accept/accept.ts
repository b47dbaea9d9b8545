import type { HttpRequest } from '@covey/http-server';
import type { Span } from '@covey/telemetry';
import { Context, type Parts } from '../context.ts';
import { readHookLine } from '../hooks/relayed.ts';
import { methodAttributes, pathOf, serverSpanNameOf } from '../log/http-spans.ts';
import { findRoute } from '../route/apply-rules.ts';
import { refused, type Answered } from '../state.ts';
import { addressOf, HITS_ONLY_FIELD, TRACE_FIELD } from './clients.ts';

/** A hit in another process's memory waits too, though briefly. This many may, beyond the limit. */
const MAX_WAITING_HITS = 4096;

/** Finds out who the client is, and whether the request is traced. A dispatcher has decided both for what it relays. */
export function accept(parts: Parts, request: HttpRequest): Context {
  const { clients } = parts;
  const isRelayed = clients.isRelayed(request);
  const client = clients.of(request, isRelayed);
  const context = new Context(parts, request, client, isRelayed ? 'dispatcher' : 'client');
  if (!isRelayed) {
    context.span = sampledSpan(context);
    return context;
  }
  const parent = request.headers.get(TRACE_FIELD);
  context.hitsOnly = request.headers.has(HITS_ONLY_FIELD);
  readHookLine(context);
  if (parent !== undefined) context.span = startServerSpan(context, parent);
  return context;
}

export function applyLimits(context: Context): Answered | undefined {
  const { waiting, maxWaiting } = context.parts.load;
  if (waiting >= maxWaiting) context.hitsOnly = true;
  return waiting >= maxWaiting + MAX_WAITING_HITS ? shed(context) : undefined;
}

export const shed = (context: Context): Answered =>
  refused(findRoute(context), 503, 'The server is overloaded.');

function sampledSpan(context: Context): Span | undefined {
  const { request } = context;
  const { clients, tracer } = context.parts;
  const claimed = request.headers.get('traceparent');
  const sampled = tracer.sample(claimed, claimed !== undefined && clients.isFromProxy(request));
  if (!sampled) return undefined;
  const span = startServerSpan(context, sampled.parent);
  if (sampled.link !== undefined) span?.link(sampled.link);
  span?.set({ 'covey.entry': true });
  return span;
}

export function startServerSpan(context: Context, parent: string | undefined): Span | undefined {
  const { parts, request, client } = context;
  return parts.tracer.start(
    serverSpanNameOf(context.request.method, context.sender),
    'server',
    parent,
    {
      'url.path': pathOf(request.target),
      ...methodAttributes(request.method),
      'url.scheme': client.protocol,
      'server.address': request.host.replace(/:\d*$/, ''),
      'client.address': addressOf(client),
    },
  );
}
