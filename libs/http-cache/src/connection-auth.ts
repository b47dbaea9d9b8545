import type { Fields } from './fields.ts';

const CREDENTIALS_FIELD = /^(?:proxy[-_])?authorization$/i;
/**
 * Repeated fields are joined by commas, so a scheme may follow one. Only the start of a scheme's name
 * is compared, because some servers compare no more.
 */
const CONNECTION_SCHEME = /(?:^|,)[\s"]*(?:ntlm|negotiate|nego2|kerberos)/i;

/**
 * Whether these credentials are of a scheme that signs in the connection, not only the request. The
 * server then takes every later request on that connection for the same user's (RFC 4559, 6).
 */
export function isConnectionAuth(credentials: string | undefined): boolean {
  return credentials !== undefined && CONNECTION_SCHEME.test(credentials);
}

/** Whether any of a request's fields has such credentials. */
export function hasConnectionAuth(fields: Fields): boolean {
  for (let i = 0; i < fields.length; i += 2)
    if (CREDENTIALS_FIELD.test(fields[i]!) && isConnectionAuth(fields[i + 1])) return true;
  return false;
}
