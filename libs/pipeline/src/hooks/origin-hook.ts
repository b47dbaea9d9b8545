import { discard } from '@covey/bytes';
import type { Client, Occasion } from '@covey/copies';
import { freshened } from '@covey/http-cache';
import { LoadError } from '@covey/object-space';
import type { Site } from '@covey/rules';
import type { SourceRequest, SourceResponse } from '@covey/sources';
import { HOOK_FAILED, type Hooks } from './hooks.ts';
import { RequestView } from './request-view.ts';
import { ResponseView } from './response-view.ts';

/** Calls `onOriginResponse`, and gives the response as the hook has left it. */
export async function onOriginResponse(
  hooks: Hooks,
  site: Site,
  request: SourceRequest,
  { client, held }: Occasion,
  received: SourceResponse,
): Promise<SourceResponse> {
  const { method, target, fields } = request;
  const host = site.settings.hosts.find((name) => !name.startsWith('*')) ?? 'localhost';
  const requester: Client = { addresses: '', host, protocol: 'http', ...client, fields };
  const view = viewOf(received, request, held);
  const response = await hooks.call({
    name: 'onOriginResponse',
    views: [view, new RequestView(method, target, requester)],
    target,
    finish() {
      const { lifetimeMs } = view;
      if (lifetimeMs !== undefined && !(Number.isFinite(lifetimeMs) && lifetimeMs >= 0))
        throw new Error('response.lifetimeMs is not a number from 0 up');
      return { ...ResponseView.applied(view, received), lifetimeMs };
    },
    fail() {
      discard(received.body);
      received.tunnel?.destroy();
      return undefined;
    },
  });
  if (!response) throw new LoadError('onOriginResponse failed', HOOK_FAILED);
  return response;
}

/** A 304 or 206 that the cache asked for is shown as the response that it stands for. */
function viewOf(
  { status, head }: SourceResponse,
  { range }: SourceRequest,
  held: Occasion['held'],
): ResponseView {
  if (status === 304 && held) return new ResponseView(held.status, freshened(held.head, head));
  return new ResponseView(status === 206 && range ? 200 : status, head);
}
