import type { FieldMap } from './fields.ts';

/** Schemes of `Authorization` whose proof covers the method, and often the range and the conditions too. */
const SIGNING_SCHEME =
  /^(?:(?:AWS|GOOG|OSS)[\w-]*|SharedKey(?:Lite)?|Digest|OAuth|Hawk|Signature|DPoP) /i;
/** The parameter in which a presigned URL lists the fields that it covers. */
const SIGNED_FIELDS = /[?&]x-(?:amz|goog)-signedheaders=([^&]*)/i;
const COVERS_WHAT_CHANGES = /range|if-|accept-encoding/i;

/**
 * Whether a request has a signature that the cache would break. A cache asks by GET, for whole blocks, with its own
 * conditions and codings. A signature that covers none of those, as that of most presigned URLs, survives.
 */
export function isSignedAsSent(method: string, target: string, headers: FieldMap): boolean {
  const authorization = headers.get('authorization');
  if (authorization !== undefined && SIGNING_SCHEME.test(authorization)) return true;
  const covered = target.includes('?') ? SIGNED_FIELDS.exec(target)?.[1] : undefined;
  const list = covered ?? headers.get('signature-input') ?? headers.get('signature');
  return list !== undefined && (method !== 'GET' || COVERS_WHAT_CHANGES.test(list));
}
