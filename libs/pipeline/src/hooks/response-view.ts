import { Head } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import type { OriginResponse } from './api.js';
import { HookHeaders } from './hook-headers.ts';

/** With these the body is absent or a part, which no other status could be said of. */
const BOUND_TO_BODY = [101, 204, 205, 206, 304];

/** A response's head as a hook sees it. Its headers are parsed only if the hook asks for them. */
export class ResponseView implements OriginResponse {
  status: number;
  lifetimeMs: number | undefined = undefined;
  readonly #shownStatus: number;
  readonly #head: Head;
  #headers: HookHeaders | undefined;

  constructor(status: number, head: Head) {
    this.status = this.#shownStatus = status;
    this.#head = head;
    Object.seal(this);
  }

  get headers(): Headers {
    return (this.#headers ??= new HookHeaders(this.#head.fields)).view;
  }

  /** `response` with the hook's changes. */
  static applied<Response extends HttpResponse>(view: ResponseView, response: Response): Response {
    const headers = view.#headers;
    if (view.status !== view.#shownStatus) {
      checkChange(view.#shownStatus, view.status);
      // A 304 or 206 that was shown as the whole response has no body for another status.
      if (response.status === view.#shownStatus) response = { ...response, status: view.status };
    }
    if (!headers?.isChanged) return response;
    const head = Head.of([...headers.untouched(response.head.fields), ...headers.written()]);
    const extra = Head.of(headers.untouched(response.extra.fields));
    return { ...response, head, extra, dated: head.has('date') || extra.has('date') };
  }
}

function checkChange(from: number, to: number): void {
  const isStatus = Number.isInteger(to) && to >= 200 && to <= 599;
  if (!isStatus || BOUND_TO_BODY.includes(from) || BOUND_TO_BODY.includes(to))
    throw new Error(`the status cannot be changed from ${from} to ${String(to)}`);
}
