import { toStream, type ByteStream } from '@covey/bytes';
import { codingIn, decoded } from '@covey/http-server';
import type { SourceResponse } from '../source.ts';

const TEXT = /^(?:text\/|application\/(?:[\w.-]+\+)?(?:json|xml)\b)/i;
const OF_THE_BYTES = /^(?:content-(?:encoding|md5|digest)|(?:repr-)?digest|accept-ranges)$/;

/** Replaces some texts wherever they stand in a stream, also across its chunks. All are Latin-1, and none starts another. */
export function replaced(stream: ByteStream, texts: ReadonlyMap<string, string>): ByteStream {
  const sought = [...texts.keys()];
  const pattern = new RegExp(sought.map((text) => text.replace(/\W/g, '\\$&')).join('|'), 'g');
  const heldLength = Math.max(...sought.map((text) => text.length)) - 1;
  let held: string | undefined = '';
  return {
    async read() {
      while (held !== undefined) {
        const chunk = await stream.read();
        const piece = chunk && Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
        const text: string = held + (piece?.toString('latin1') ?? '');
        // A text that is sought may begin in the last bytes, so those wait for the next chunk.
        let end = chunk ? Math.max(0, text.length - heldLength) : text.length;
        const done = text.replace(pattern, (found, at: number) => {
          end = Math.max(end, at + found.length);
          return texts.get(found)!;
        });
        held = chunk && text.slice(end);
        const ready = done.slice(0, done.length - (text.length - end));
        if (ready !== '') return Buffer.from(ready, 'latin1');
      }
      return undefined;
    },
    cancel: () => stream.cancel(),
  };
}

/** Carries out `rewrite-links`. The bytes are no longer the origin's, so its ETag becomes a weak one. */
export function withLinks(
  response: SourceResponse,
  texts: ReadonlyMap<string, string>,
): SourceResponse {
  const head = response.head.edited((name, value) =>
    name === 'etag' && !value.startsWith('W/') ? `W/${value}` : value,
  );
  if (response.status !== 200 || !TEXT.test(head.get('content-type') ?? ''))
    return { ...response, head };
  const body = replaced(toStream(decoded(response.body, codingIn(head))), texts);
  return { ...response, head: head.without(OF_THE_BYTES), length: undefined, body };
}
