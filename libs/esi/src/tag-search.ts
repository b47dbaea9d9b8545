import { toStream, type Body, type Budget, type ByteStream } from '@covey/bytes';
import type { Head } from '@covey/http-cache';
import { codingIn, decoded } from '@covey/http-server';
import { readAhead } from './read-ahead.ts';

const [TAG_MARK, COMMENT_MARK] = [Buffer.from('<esi:'), Buffer.from('<!--esi')];
const MARK_BYTES = COMMENT_MARK.length;
/** A source that names no length may be sending the start of a page early, on purpose. */
const WAIT_MS = { knownLength: 1000, unknownLength: 250 };
const TEXT =
  /^(?:text\/(?!event-stream)|application\/(?:(?:x-)?javascript|json|xml)\b|[^;]*\+(?:json|xml)\b)/i;

/** Images, archives and the like may hold any bytes, and are never searched. */
export function mayBeText(head: Head): boolean {
  const type = head.get('content-type');
  return type === undefined || TEXT.test(type);
}

function hasMark(bytes: Uint8Array): boolean {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return buffer.includes(TAG_MARK) || buffer.includes(COMMENT_MARK);
}

/**
 * Whether a whole body may hold a tag. The answer is a promise only for an encoded body. One that cannot be decoded counts
 * as a template, and fails when it is assembled.
 */
export function hasTags(bytes: Uint8Array, head: Head): boolean | Promise<boolean> {
  const coding = codingIn(head);
  return coding === undefined ? hasMark(bytes) : searchDecoded(bytes, coding).catch(() => true);
}

/** A cached response, which keeps what a search of its body has found. */
interface Searchable {
  readonly head: Head;
  hasEsiTags?: boolean | undefined;
}

const searches = new WeakMap<Searchable, Promise<boolean>>();

/** Like `hasTags`, but remembers the answer in the copy, so that each is searched only once. */
export function copyHasTags(copy: Searchable, bytes: Uint8Array): boolean | Promise<boolean> {
  const found = copy.hasEsiTags ?? searches.get(copy) ?? hasTags(bytes, copy.head);
  if (typeof found === 'boolean') return (copy.hasEsiTags = found);
  searches.set(copy, found);
  return found.then((answer) => {
    searches.delete(copy);
    return (copy.hasEsiTags = answer);
  });
}

/**
 * Reads a body until its first tag, its end, or a limit of size or time. It gives whole bytes only if it reached the end.
 * A body that is cut short fails later, when it is read.
 */
export function upToFirstTag(
  body: Body,
  { head, length }: { readonly head: Head; readonly length: number | undefined },
  maxBytes: number,
  work: Budget,
): Promise<Body> {
  return readAhead(body, work, {
    sizeBytes: Math.min(maxBytes, work.limitBytes / 4),
    waitMs: length === undefined ? WAIT_MS.unknownLength : WAIT_MS.knownLength,
    isEnough: codingIn(head) === undefined ? hasMark : undefined,
  }).catch((error: Error): ByteStream => ({
    read: () => Promise.reject(error),
    cancel: () => undefined,
  }));
}

/** Passes the body through, and calls `onKnown` once, as soon as it is known whether the body may hold a tag. */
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
