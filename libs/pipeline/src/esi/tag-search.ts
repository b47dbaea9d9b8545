import { toStream, type Body, type ByteStream } from '@covey/bytes';
import type { StoredHead } from '../stored-head.ts';
import { codingIn, decoded } from './coding.ts';

const [TAG_MARK, COMMENT_MARK] = [Buffer.from('<esi:'), Buffer.from('<!--esi')];
const MARK_BYTES = COMMENT_MARK.length;
const CONTENT_TYPE = /^content-type: (.*)$/im;
const TEXT =
  /^(?:text\/(?!event-stream)|application\/(?:(?:x-)?javascript|json|xml)\b|[^;]*\+(?:json|xml)\b)/i;

/** Images, archives and the like may hold any bytes, and are never searched. */
export function mayBeText(fieldLines: string): boolean {
  const type = CONTENT_TYPE.exec(fieldLines)?.[1];
  return type === undefined || TEXT.test(type);
}

export function hasMark(bytes: Uint8Array): boolean {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return buffer.includes(TAG_MARK) || buffer.includes(COMMENT_MARK);
}

/** Whether a whole body may hold a tag. It waits only to decode. What cannot be read counts as a template, and fails as one. */
export function hasTags(bytes: Uint8Array, fieldLines: string): boolean | Promise<boolean> {
  const coding = codingIn(fieldLines);
  return coding === undefined ? hasMark(bytes) : searchDecoded(bytes, coding).catch(() => true);
}

const searches = new WeakMap<StoredHead, Promise<boolean>>();

/** The same for a copy, whose head keeps the answer. */
export function copyHasTags(head: StoredHead, bytes: Uint8Array): boolean | Promise<boolean> {
  const found = head.hasEsiTags ?? searches.get(head) ?? hasTags(bytes, head.fieldLines);
  if (typeof found === 'boolean') return (head.hasEsiTags = found);
  searches.set(head, found);
  return found.then((answer) => {
    searches.delete(head);
    return (head.hasEsiTags = answer);
  });
}

/** The same bytes, with one call as soon as it is known whether they may hold a tag. */
export function searched(body: Body, onKnown: (hasTags: boolean) => void): ByteStream {
  const stream = toStream(body);
  let tail: Uint8Array = new Uint8Array(0);
  let isSearching = true;
  return {
    async read() {
      const chunk = await stream.read();
      if (!isSearching) return chunk;
      const seam = chunk && Buffer.concat([tail, chunk.subarray(0, MARK_BYTES)]);
      if (!chunk || hasMark(seam!) || hasMark(chunk)) {
        isSearching = false;
        onKnown(chunk !== undefined);
      } else tail = (chunk.length < MARK_BYTES ? seam! : chunk).subarray(-MARK_BYTES);
      return chunk;
    },
    cancel() {
      // A cancelled stream may seem to end.
      isSearching = false;
      stream.cancel();
    },
  };
}

async function searchDecoded(bytes: Uint8Array, coding: string): Promise<boolean> {
  let found: boolean | undefined;
  const stream = searched(decoded(bytes, coding), (answer) => (found = answer));
  try {
    while (found === undefined) await stream.read();
    return found;
  } finally {
    stream.cancel();
  }
}
