import { remembering } from './remembering.ts';

/** The content codings a client takes, as an Accept-Encoding that says no more than matters. */
export type Codings = 'br, gzip' | 'br' | 'gzip' | 'identity';

/** For each coding that is named, whether it is accepted. */
function namedIn(acceptEncoding: string): Map<string, boolean> {
  const accepted = new Map<string, boolean>();
  for (const item of acceptEncoding.toLowerCase().split(',')) {
    accepted.set(item.split(';')[0]!.trim(), !/;\s*q\s*=\s*0(\.0*)?\s*$/.test(item));
  }
  return accepted;
}

const codingsIn = remembering((acceptEncoding): Codings => {
  const accepted = namedIn(acceptEncoding);
  const br = accepted.get('br') ?? accepted.get('*');
  const gzip = accepted.get('gzip') ?? accepted.get('x-gzip') ?? accepted.get('*');
  if (br) return gzip ? 'br, gzip' : 'br';
  return gzip ? 'gzip' : 'identity';
});

/** No copy is kept in zstd, so it is not among the `Codings`. */
export const acceptsZstd = remembering(
  (acceptEncoding) => namedIn(acceptEncoding).get('zstd') ?? false,
);

/** RFC 9110, 12.5.3. */
export const acceptedCodings = (acceptEncoding: string | undefined): Codings =>
  acceptEncoding === undefined ? 'identity' : codingsIn(acceptEncoding);
