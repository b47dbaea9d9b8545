import { toFieldMap, type Fields } from '@covey/http-cache';
import { plainPathOf } from '@covey/rules';
import type { Script } from './script.ts';

/** In PHP `X_A` and `X.A` would pass for `X-A`, and `Proxy` would choose the script's own proxy. The rest have other names. */
const NOT_SHOWN = /[^a-z\d-]|^(?:proxy|content-(?:length|type)|expect|trailer)$/;

interface Asked {
  readonly method: string;
  readonly target: string;
  readonly fields: Fields;
  readonly lengthBytes: number | undefined;
}

const asBytes = (text: string): string => Buffer.from(text).toString('latin1');

/** The variables of RFC 3875, and those that PHP applications expect of nginx. One character stands for one byte. */
export function parametersOf(
  { method, target, fields, lengthBytes }: Asked,
  script: Script,
  prefix: string,
  phpRoot = script.realRoot,
): Map<string, string> {
  const headers = toFieldMap(fields);
  const host = headers.get('host') ?? 'localhost';
  const isSecure = headers.get('x-forwarded-proto') === 'https';
  const root = phpRoot.replace(/\/+$/, '');
  const name = plainPathOf(prefix) + script.path;
  const parameters = new Map(
    Object.entries({
      GATEWAY_INTERFACE: 'CGI/1.1',
      // WordPress puts index.php into its links unless it finds a server's name here that it knows.
      SERVER_SOFTWARE: 'covey (like nginx)',
      SERVER_PROTOCOL: 'HTTP/1.1',
      SERVER_NAME: host.replace(/:\d*$/, ''),
      SERVER_PORT: /:(\d+)$/.exec(host)?.[1] ?? (isSecure ? '443' : '80'),
      REMOTE_ADDR: headers.get('x-real-ip') ?? '127.0.0.1',
      REQUEST_METHOD: method,
      REQUEST_SCHEME: isSecure ? 'https' : 'http',
      REQUEST_URI: target,
      QUERY_STRING: target.includes('?') ? target.slice(target.indexOf('?') + 1) : '',
      CONTENT_TYPE: headers.get('content-type') ?? '',
      CONTENT_LENGTH: lengthBytes?.toString() ?? '',
      DOCUMENT_ROOT: asBytes(root),
      DOCUMENT_URI: asBytes(name + script.pathInfo),
      SCRIPT_FILENAME: asBytes(`${root}/${script.path}`),
      SCRIPT_NAME: asBytes(name),
      REDIRECT_STATUS: '200',
      HTTP_HOST: host,
    }),
  );
  if (isSecure) parameters.set('HTTPS', 'on');
  if (script.pathInfo !== '') parameters.set('PATH_INFO', asBytes(script.pathInfo));
  for (const [field, value] of headers)
    if (!NOT_SHOWN.test(field))
      parameters.set(`HTTP_${field.toUpperCase().replaceAll('-', '_')}`, value);
  return parameters;
}
