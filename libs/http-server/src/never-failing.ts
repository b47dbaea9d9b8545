import type { Head } from '@covey/http-cache';
import type { HttpResponse, Responder } from './exchange.ts';
import { errorResponse } from './responses.ts';

interface Reporting {
  readonly errorHead: Head;
  readonly onError: (error: unknown) => void;
  readonly onErrorResponse: ((status: number) => void) | undefined;
}

/** A responder that answers 500 where the given one throws or rejects. */
export function neverFailing(
  respond: Responder,
  { errorHead, onError, onErrorResponse }: Reporting,
): Responder {
  const failed = (error: unknown): HttpResponse => {
    onError(error);
    onErrorResponse?.(500);
    return errorResponse(500, 'The server failed.', errorHead);
  };
  return (request) => {
    try {
      const response = respond(request);
      return response instanceof Promise ? response.catch(failed) : response;
    } catch (error) {
      return failed(error);
    }
  };
}
