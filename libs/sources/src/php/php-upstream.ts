import { discard, isStream } from '@covey/bytes';
import { toFieldMap } from '@covey/http-cache';
import { connectTo, nameOf, UpstreamFailure } from '@covey/http-client';
import { causeOf, type Log } from '@covey/telemetry';
import { fieldsWithRange, type ServerSettings, type Upstream } from '../origin/upstream.ts';
import { textResponse } from '../plain-responses.ts';
import type { SourceRequest, SourceResponse } from '../source.ts';
import { Exchange } from './exchange.ts';
import { parametersOf } from './parameters.ts';
import { beginningOf } from './records.ts';
import { findScript } from './script.ts';

/** It replaces all that a script has said to caches. */
const asPrivate = (response: SourceResponse): SourceResponse => ({
  ...response,
  head: response.head
    .without(/^(?:(?:.*-)?cache|surrogate)-control$/)
    .with('Cache-Control', 'private, no-store'),
});

/**
 * One PHP-FPM. An open connection occupies a worker even while it is idle, so none is kept: each request has its own, and
 * waits in PHP-FPM's listen queue, which all members share.
 */
export class PhpUpstream implements Upstream {
  readonly url = new URL('http://localhost');

  constructor(
    readonly address: URL,
    private settings: ServerSettings,
    readonly addresses: readonly string[] | undefined,
    private readonly log: Log,
  ) {}

  use(settings: ServerSettings): void {
    this.settings = settings;
  }

  async send(request: SourceRequest, target = request.target): Promise<SourceResponse> {
    const { address, addresses, settings, log } = this;
    const { prefix = '/', php, connectTimeoutMs } = settings;
    const { method, body } = request;
    const name = nameOf(address);
    const script = await findScript(php!.root, prefix, target).catch((error: unknown) => {
      throw new UpstreamFailure(causeOf(error), 'failed', false);
    });
    const refused = (status: number): SourceResponse => {
      if (body) discard(body);
      return asPrivate(textResponse(status));
    };
    if (typeof script === 'number') return refused(script);
    const access = script.impliedTarget && request.accessTo?.(script.impliedTarget);
    if (access === 'refused') return refused(403);

    const fields = fieldsWithRange(request);
    const lengthBytes =
      body && (isStream(body) ? Number(toFieldMap(fields).get('content-length')) : body.length);
    const beginning = beginningOf(
      parametersOf({ method, target, fields, lengthBytes }, script, prefix, php!.phpRoot),
    );
    if (!beginning) return refused(431);
    const socket = await connectTo(address, { connectTimeoutMs, addresses });
    const onErrorText = (text: string) =>
      log.warn({ script: script.path, text }, 'PHP reported an error');
    const { response } = new Exchange(socket, request, beginning, {
      name,
      timeouts: settings,
      onErrorText,
    });
    return access === 'private' ? asPrivate(await response) : response;
  }

  /** There is no connection but those of the responses under way. */
  close(): void {}
}
