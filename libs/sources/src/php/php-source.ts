import { isStream, readStart, withStart, type ByteStream } from '@covey/bytes';
import { filterFields, toFieldMap } from '@covey/http-cache';
import { OriginSource } from '../origin/origin-source.ts';
import { textResponse } from '../plain-responses.ts';
import { SourceFailure, type SourceRequest, type SourceResponse } from '../source.ts';
import { spooled } from './spool.ts';

/** A form fits in this, so a client that is slow to send one occupies no worker meanwhile. */
const AWAITED_BYTES = 64 * 1024;

/** PHP as an origin. It must be told the length of a request's body before the first byte. */
export class PhpSource extends OriginSource {
  override fetch(request: SourceRequest): Promise<SourceResponse> {
    const { body } = request;
    return body && isStream(body) ? this.upload(request, body) : super.fetch(request);
  }

  private async upload(request: SourceRequest, sent: ByteStream): Promise<SourceResponse> {
    const rest: ByteStream = {
      read: () =>
        sent.read().catch(() => {
          throw new SourceFailure("the request's body was cut short", 'unwanted');
        }),
      cancel: () => sent.cancel(),
    };
    const start = await readStart(rest, AWAITED_BYTES);
    const whole = withStart(start, rest);
    const stated = toFieldMap(request.fields).get('content-length');
    const known = start.isWhole ? start.bytes.length : stated && Number(stated);
    const measured =
      typeof known === 'number' ? { body: whole, lengthBytes: known } : await spooled(whole);
    if (!measured) return textResponse(413);
    const { body, lengthBytes } = measured;
    const fields = filterFields(request.fields, (name) => name !== 'content-length');
    fields.push('Content-Length', `${lengthBytes}`);
    try {
      return await super.fetch({ ...request, fields, body });
    } catch (error) {
      body.cancel();
      throw error;
    }
  }
}
