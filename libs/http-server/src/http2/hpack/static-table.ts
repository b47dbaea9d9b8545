const withValues = (name: string, ...values: string[]): string[] =>
  values.flatMap((value) => [name, value]);
const withoutValues = (names: string): string[] => names.split(/\s+/).flatMap((name) => [name, '']);

/** RFC 7541, appendix A, as name, value, name, value. The first entry has the index 1. */
export const STATIC_TABLE: readonly string[] = [
  ...withValues(':authority', ''),
  ...withValues(':method', 'GET', 'POST'),
  ...withValues(':path', '/', '/index.html'),
  ...withValues(':scheme', 'http', 'https'),
  ...withValues(':status', '200', '204', '206', '304', '400', '404', '500'),
  ...withValues('accept-charset', ''),
  ...withValues('accept-encoding', 'gzip, deflate'),
  ...withoutValues(`accept-language accept-ranges accept access-control-allow-origin age allow authorization
    cache-control content-disposition content-encoding content-language content-length content-location
    content-range content-type cookie date etag expect expires from host if-match if-modified-since
    if-none-match if-range if-unmodified-since last-modified link location max-forwards proxy-authenticate
    proxy-authorization range referer refresh retry-after server set-cookie strict-transport-security
    transfer-encoding user-agent vary via www-authenticate`),
];

export const STATIC_ENTRIES = STATIC_TABLE.length / 2;
