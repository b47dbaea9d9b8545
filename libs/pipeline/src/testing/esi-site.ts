import { expect, onTestFinished, vi } from 'vitest';
import { cacheFor, reply, Rig } from './rig.ts';

export const include = (src, more = '') => `<esi:include src="${src}"${more && ` ${more}`}/>`;
export const html = (body, headers = cacheFor(60), status = 200) =>
  reply(body, { 'Content-Type': 'text/html', ...headers }, status);

/** A rig with ESI on, whose source has these pages by path. It checks that no memory stays charged. */
export function esiSite(pages, { rules = [], site = {}, ...options } = {}) {
  const rig = new Rig({ site: { rules: [{ esi: true }, ...rules], ...site }, ...options });
  rig.answer = (request) => {
    const page = pages[request.target.split('?')[0]] ?? (() => html('an error page', {}, 500));
    return typeof page === 'string' ? html(page) : page(request);
  };
  onTestFinished(async () => {
    const { work } = rig.members.get('n1').cache.space;
    // The transfer of a large object stays open for a second.
    await vi.waitFor(() => expect(work.usedBytes).toBe(0), { timeout: 5000 });
  });
  return rig;
}

export const timesAsked = (rig, target) => rig.seen.filter((each) => each.target === target).length;

/** A promise that the test fulfils. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** A body of unknown length. A piece may be a promise, or an error at which the body breaks off. */
export function streamOf(pieces) {
  const iterator = pieces[Symbol.iterator]();
  const stream = {
    reads: 0,
    isCancelled: false,
    async read() {
      stream.reads++;
      const piece = await iterator.next().value;
      if (piece instanceof Error) throw piece;
      return piece === undefined ? undefined : Buffer.from(piece);
    },
    cancel: () => void (stream.isCancelled = true),
  };
  return stream;
}
