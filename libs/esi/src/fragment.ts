import { discard, NO_BYTES, type Body } from '@covey/bytes';
import type { HttpResponse } from '@covey/http-server';
import { withoutQuery } from '@covey/rules';
import { codingIn, decoded } from '@covey/http-server';
import { LIMITS, type Inclusion } from './page.ts';
import { readAhead } from './read-ahead.ts';
import type { Include } from './scanner.ts';

/** A fragment is read this far before any of it is sent, so that one that breaks off can be replaced. */
const HELD_BYTES = 64 * 1024;
/** A fragment without a substitute is buffered only this long, which is enough to free the connection of a quick one. */
const HELD_MS = 50;

/** Makes the requests for one template's fragments. */
export interface Includer {
  /** `onRead` is called once the fragment has proved readable. */
  ask(src: string, inclusion: Inclusion): Promise<{ response: HttpResponse; onRead(): void }>;
  onFailure(src: string, error: unknown, inclusion: Inclusion): void;
}

/** The fragment, or else its `alt`, or else nothing if it is optional. */
export async function fetchFragment(
  { src, alt, isOptional }: Include,
  includer: Includer,
  inclusion: Inclusion,
): Promise<Body> {
  const sources = alt === undefined ? [src] : [src, alt];
  for (const [index, source] of sources.entries()) {
    const hasSubstitute = isOptional || index + 1 < sources.length;
    try {
      return await fetchOne(source, includer, inclusion, hasSubstitute);
    } catch (error) {
      if (inclusion.page.isCancelled) throw error;
      includer.onFailure(source, error, inclusion);
      if (!hasSubstitute)
        throw new Error(`the fragment ${withoutQuery(source).slice(0, 512)} failed`, {
          cause: error,
        });
    }
  }
  return NO_BYTES;
}

async function fetchOne(
  src: string,
  includer: Includer,
  inclusion: Inclusion,
  hasSubstitute: boolean,
): Promise<Body> {
  const { page, depth } = inclusion;
  if (depth > LIMITS.depth) throw new Error(`includes are more than ${LIMITS.depth} deep`);
  if (++page.fragments > LIMITS.fragments)
    throw new Error(`the page has more than ${LIMITS.fragments} fragments`);
  const asked = await includer.ask(src, inclusion);
  const { status, head, body } = asked.response;
  if (status < 200 || status > 299 || status === 206 || page.isCancelled) {
    discard(body);
    throw new Error(`it was answered with ${status}`);
  }
  const stopWatching = page.whenCancelled(() => discard(body));
  const limits = { sizeBytes: HELD_BYTES, waitMs: hasSubstitute ? undefined : HELD_MS };
  try {
    const fragment = await readAhead(decoded(body, codingIn(head)), page.work, limits);
    asked.onRead();
    return fragment;
  } finally {
    stopWatching();
  }
}
