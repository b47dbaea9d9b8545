import { concatBodies, discard, withEnd, type Body } from '@covey/bytes';
import { Head, type ByteRange } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import type { Bytes, Represented } from './representation.ts';

/** Several ranges in one response (RFC 9110, 14.6). Every part is secured before the head is sent. */
export async function multipart(
  { head, own }: Represented,
  bytes: Bytes,
  ranges: readonly ByteRange[],
): Promise<HttpResponse> {
  const boundary = crypto.randomUUID();
  const [type] = head.all('content-type');
  const typeLine = type ? `Content-Type: ${type}\r\n` : '';
  const pieces: Body[] = [];
  let length = 0;
  const addText = (text: string): void => {
    length += text.length;
    pieces.push(Buffer.from(text, 'latin1'));
  };
  const discardRest = () => pieces.forEach(discard);

  try {
    for (const { start, end } of ranges) {
      addText(
        `--${boundary}\r\n${typeLine}Content-Range: bytes ${start}-${end}/${bytes.sizeBytes}\r\n\r\n`,
      );
      pieces.push(await bytes.read(start, end + 1));
      length += end - start + 1;
      addText('\r\n');
    }
  } catch (error) {
    discardRest();
    throw error;
  }
  addText(`--${boundary}--\r\n`);

  const body = concatBodies(() => pieces.shift());
  return {
    status: 206,
    head: head
      .without(/^content-type$/)
      .with('Content-Type', `multipart/byteranges; boundary=${boundary}`),
    extra: Head.EMPTY,
    dated: !own,
    length,
    body: withEnd(body, discardRest),
  };
}
