import type { Message, Transport } from '@covey/object-space';
import type { Span, SpanKind, Tracer } from '@covey/telemetry';

type Asking = Message & {
  readonly ask?: { readonly query: { readonly trace: string | undefined } };
};
type Call = (peer: string, message: Message) => Message | Promise<Message>;

/** A traced request carries its span in its query, so no scheme has to know of tracing. */
export function withPeerSpan(
  tracer: Tracer,
  kind: SpanKind,
  peer: string,
  message: Asking,
  call: Call,
): Message | Promise<Message> {
  const { ask, type } = message;
  const span =
    ask?.query.trace !== undefined &&
    tracer.start(`${type} ${kind === 'client' ? 'to' : 'from'} peer`, kind, ask.query.trace, {
      'covey.peer': peer,
    });
  if (!span) return call(peer, message);
  const onward: Asking = {
    ...message,
    ask: { ...ask, query: { ...ask.query, trace: span.traceparent } },
  };
  return endWithAnswer(span, call(peer, onward));
}

export function tracedTransport(transport: Transport, tracer: Tracer): Transport {
  const call = transport.call.bind(transport);
  return {
    call: (peer, message) =>
      withPeerSpan(tracer, 'client', peer, message, call) as Promise<Message>,
  };
}

async function endWithAnswer(span: Span, answering: Message | Promise<Message>): Promise<Message> {
  try {
    const answer = await answering;
    span.set({ 'covey.answer': answer.type });
    span.end(answer.type === 'failed' ? 'failed' : undefined);
    return answer;
  } catch (error) {
    span.end('peer-down');
    throw error;
  }
}
