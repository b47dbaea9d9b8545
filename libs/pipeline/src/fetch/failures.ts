import { Head } from '@covey/http-cache';
import { errorResponse } from '@covey/http-server';
import { ABANDONED, SHED } from '@covey/object-space';
import { causeOf } from '@covey/telemetry';
import { shed } from '../accept/accept.ts';
import type { Context } from '../context.ts';
import { HOOK_FAILED, HOOK_FAILED_TEXT } from '../hooks/hooks.ts';
import { failureOf, pathOf } from '../log/http-spans.ts';
import { answered, refused, type Answered, type State } from '../state.ts';

const ANSWERS: Record<string, readonly [status: number, text: string]> = {
  timeout: [504, 'The source did not answer in time.'],
  unavailable: [503, 'The source is unavailable.'],
  [SHED]: [503, 'The source is overloaded.'],
  'not-cached': [504, 'Nothing is cached for this request.'],
  [HOOK_FAILED]: [500, HOOK_FAILED_TEXT],
};

/** gRPC-Web has another type, and works over HTTP/1.1. */
const GRPC = /^application\/grpc(?:$|[+;])/i;
const NO_GRPC_TEXT = 'Covey does not carry gRPC, since it speaks only HTTP/1.1 to an origin.';
/** To gRPC, 12 is UNIMPLEMENTED. */
const NO_GRPC = errorResponse(
  501,
  NO_GRPC_TEXT,
  Head.of(['grpc-status', '12', 'grpc-message', NO_GRPC_TEXT]),
);

/** Logs the cause, and answers with an error response that does not give it away. */
export function answerFailure(context: Context, state: State, error: unknown): Answered {
  const { parts, request, span } = context;
  const { route } = state;
  const code = failureOf(error);
  if (code === 'unwanted' || code === ABANDONED) return refused(route, 499, 'The client has left.');
  if (code === 'not-cached' && context.hitsOnly) return shed(context);
  // A hook's failure has been logged where it ran, and an overload where it was noticed.
  if (code !== 'not-cached' && code !== HOOK_FAILED && code !== SHED) {
    const details = { site: route?.site.name, path: pathOf(request.target), cause: causeOf(error) };
    parts.log.error({ ...details, traceId: span?.traceId }, 'the source could not be read');
  }
  const [status, text] = ANSWERS[code] ?? [502, 'The source could not be read.'];
  const pass = state.stage === 'passed' ? state.passing : state;
  const reason = pass.stage === 'passing' ? pass.reason : 'miss';
  const isGrpc = status === 502 && GRPC.test(request.headers.get('content-type') ?? '');
  const response = isGrpc ? NO_GRPC : errorResponse(status, text);
  return answered(route, response, { kind: 'own', reason });
}
