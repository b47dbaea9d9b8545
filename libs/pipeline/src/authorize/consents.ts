import { hash } from 'node:crypto';
import type { Client } from '@covey/copies';
import { filterFields, type Fields } from '@covey/http-cache';
import type { Authorizer } from '@covey/rules';
import { RecentKeys } from '@covey/tables';

const MAX_CONSENTS = 32_768;
/** The fields that differ between one client's requests for a URL, and let nobody in. Any other may be a credential. */
const NO_CREDENTIAL =
  /^(?:if-.*|range|accept-encoding|cache-control|pragma|priority|trace(?:parent|state)|x-request-id|covey-.*)$/;

interface Consent {
  readonly digest: string;
  /** What the service gave for `copy-headers`. */
  readonly copied: Fields;
}

/** Stands for one client's request to one authorizer, without holding its credentials. */
export function digestOfAsking(
  { id }: Authorizer,
  { method, target }: { method: string; target: string },
  { fields, addresses, host, protocol }: Client,
): string {
  const credentials = filterFields(fields, (name) => !NO_CREDENTIAL.test(name));
  const asked = [id, method === 'HEAD' ? 'GET' : method, protocol, host, target, addresses];
  return hash('sha256', JSON.stringify([asked, credentials]), 'base64url');
}

/** The consents that `remember` keeps in this process. */
export class Consents {
  private readonly recent = new RecentKeys<Consent>(MAX_CONSENTS, Infinity);

  note(digest: string, copied: Fields, askedAtMs: number): void {
    this.recent.note(digest, askedAtMs, { digest, copied });
  }

  /** The table may take two keys for one, so the whole digest is compared. */
  recall(digest: string, { rememberMs }: Authorizer, nowMs: number): Fields | undefined {
    const consent = this.recent.recall(digest, nowMs);
    if (consent?.digest !== digest) return undefined;
    return nowMs - this.recent.notedAtMs(digest, nowMs)! < rememberMs ? consent.copied : undefined;
  }
}
