import { resolve } from 'node:path';
import * as z from 'zod';
import { UserError } from './user-error.ts';
import { httpUrl, type ValueType } from './value-types.ts';

/** nginx writes `http://unix:/path:/`. */
const SOCKET = /^(?:http:\/\/)?unix:(.*?)(?::(\/.*)?)?$/i;
/** `sun_path` holds 108 bytes on Linux. A longer path is cut short without an error. */
const MAX_SOCKET_PATH_BYTES = 107;

const socketUrl = z.string().regex(/^unix:(?:\/(?:[\w.~!*'()-]|%[\dA-F]{2})+)+$/);

export const NO_ADDRESS =
  'use a URL like http://10.0.0.1:8081, or a socket like unix:/run/app.sock';

/** Where an origin listens: an HTTP URL, or `unix:` and the escaped, absolute path of a socket. */
export const originAddress: ValueType<string> = {
  placeholder: 'URL',
  schema: z.union([httpUrl.schema, socketUrl], { error: NO_ADDRESS }),
  parse(items, baseDir) {
    const written = items.at(-1) ?? '';
    const [, path, below = '/'] = SOCKET.exec(written) ?? [];
    // `http://unix:8080` is a host and a port.
    if (path === undefined || /^http:\/\/unix:\d/i.test(written))
      return httpUrl.parse(items, baseDir);
    if (path === '' || path.endsWith('/') || below !== '/')
      throw new UserError(
        `${JSON.stringify(written)} is not valid; give the socket's path alone, like unix:/run/app.sock`,
      );
    const absolute = resolve(baseDir, path);
    if (Buffer.byteLength(absolute) > MAX_SOCKET_PATH_BYTES)
      throw new UserError(
        `${absolute} is too long for a socket; use a path of at most ${MAX_SOCKET_PATH_BYTES} bytes`,
      );
    return `unix:${absolute.split('/').map(encodeURIComponent).join('/')}`;
  },
};

export const namesAnOrigin = (location: string): boolean =>
  /^(?:https?:\/\/|unix:)/i.test(location);

/** Where PHP-FPM listens: a socket as for an origin, or `fastcgi://HOST:PORT/`. */
export const phpAddress: ValueType<string> = {
  placeholder: 'ADDRESS',
  schema: z.union([
    z.string().regex(/^fastcgi:\/\/(?:[\w.-]+|\[[\da-f:.]+\]):\d{1,5}\/$/i),
    socketUrl,
  ]),
  parse(items, baseDir) {
    const written = items.at(-1) ?? '';
    if (/^unix:/i.test(written)) return originAddress.parse(items, baseDir);
    if (/^\.{0,2}\//.test(written)) return originAddress.parse([`unix:${written}`], baseDir);
    const url = `fastcgi://${written.replace(/^(?:fastcgi|fcgi|tcp):\/\/|\/$/gi, '')}/`;
    if (phpAddress.schema.safeParse(url).success && Number(URL.parse(url)?.port) > 0) return url;
    throw new UserError(
      `${JSON.stringify(written)} is not valid; give where PHP-FPM listens, like unix:/run/php/php-fpm.sock or 127.0.0.1:9000`,
    );
  },
};
