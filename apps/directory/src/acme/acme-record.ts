import { UserError } from '@covey/config';
import * as z from 'zod';

const FORMAT = 1;
const MINUTE_MS = 60_000;
/**
 * The wait after each try in a row. Let's Encrypt allows a name 5 failed validations an hour, and this
 * makes at most 4. It also allows 5 certificates a week for the same names, and 300 orders in 3 hours.
 */
const WAITS_MS = [1, 5, 15, 45, 120, 360].map((minutes) => minutes * MINUTE_MS);
/** The most names that Let's Encrypt puts in one certificate. */
const MAX_HOSTS = 100;
/** A renewed certificate is kept this long, so an authority that always advises renewal causes no stream of orders. */
const SHORTEST_USE_MS = 360 * MINUTE_MS;

const recordSchema = z.object({
  format: z.literal(FORMAT),
  accountKey: z.string().optional(),
  /** The newest first. */
  certificates: z.array(
    z.object({
      authority: z.string(),
      hosts: z.array(z.string()),
      cert: z.string(),
      key: z.string(),
      expiresAtMs: z.number(),
      renewAtMs: z.number(),
      /** The authority's advice cannot bring the renewal before this. */
      earliestRenewalMs: z.number().optional(),
    }),
  ),
  /** For the hosts whose last order has not succeeded. A try is noted before it is made, so crashes back off too. */
  tries: z.array(
    z.object({
      host: z.string(),
      authority: z.string(),
      count: z.int(),
      nextAtMs: z.number(),
      error: z.string().optional(),
    }),
  ),
  /** The order under way. Other replicas leave it alone for as long as its owner renews `untilMs`. */
  order: z
    .object({
      id: z.string(),
      untilMs: z.number(),
      challenges: z.array(z.tuple([z.string(), z.string()])),
    })
    .optional(),
});

/** All that the store keeps for `--acme`. */
export type AcmeRecord = z.infer<typeof recordSchema>;
export type Certificate = AcmeRecord['certificates'][number];

/** When the authority would like a certificate renewed. */
export interface RenewalWindow {
  readonly startMs: number;
  readonly endMs: number;
}

export function parseAcmeRecord(text: string | undefined): AcmeRecord {
  if (text === undefined) return { format: FORMAT, certificates: [], tries: [] };
  try {
    return recordSchema.parse(JSON.parse(text));
  } catch {
    // The parser's own message would quote the text, which has keys in it.
    throw new UserError(
      "the stored certificates (acme.json, or Redis's key acme) are damaged or of a newer Covey; restore them, or move them away to order new ones, and then restart the directory",
    );
  }
}

export const certificateFor = (
  { certificates }: AcmeRecord,
  host: string,
): Certificate | undefined => certificates.find(({ hosts }) => hosts.includes(host));

/** The certificate that an order for these hosts renews. */
export const predecessorOf = (record: AcmeRecord, hosts: readonly string[], authority: string) =>
  hosts.map((host) => certificateFor(record, host)).find((each) => each?.authority === authority);

export const tryFor = ({ tries }: AcmeRecord, host: string, authority: string) =>
  tries.find((each) => each.host === host && each.authority === authority);

export function nextOrderAtMs(record: AcmeRecord, host: string, authority: string): number {
  const certificate = certificateFor(record, host);
  const dueAtMs = certificate?.authority === authority ? certificate.renewAtMs : 0;
  return Math.max(dueAtMs, tryFor(record, host, authority)?.nextAtMs ?? 0);
}

/** The hosts of the order to make now, if any. */
export function dueHosts(
  record: AcmeRecord,
  hosts: readonly string[],
  authority: string,
  nowMs: number,
): string[] {
  if (record.order && nowMs < record.order.untilMs) return [];
  return hosts
    .filter((host) => nextOrderAtMs(record, host, authority) <= nowMs)
    .slice(0, MAX_HOSTS);
}

export function withTries(
  record: AcmeRecord,
  hosts: readonly string[],
  authority: string,
  nowMs: number,
): AcmeRecord {
  const tries = hosts.map((host) => {
    const { count = 0, error } = tryFor(record, host, authority) ?? {};
    const waitMs = WAITS_MS[Math.min(count, WAITS_MS.length - 1)]!;
    return { host, authority, count: count + 1, nextAtMs: nowMs + waitMs, error };
  });
  return { ...record, tries: [...withoutTries(record, hosts).tries, ...tries] };
}

/** A host of the order that has no error of its own is not to blame, and is ordered again at once without the others. */
export function withFailure(
  record: AcmeRecord,
  hosts: readonly string[],
  errors: ReadonlyMap<string, string>,
  notBeforeMs: number,
): AcmeRecord {
  const { tries } = withoutTries(
    record,
    hosts.filter((host) => !errors.has(host)),
  );
  return {
    ...record,
    tries: tries.map((each) =>
      errors.has(each.host)
        ? { ...each, error: errors.get(each.host), nextAtMs: Math.max(each.nextAtMs, notBeforeMs) }
        : each,
    ),
  };
}

/** Older certificates stay for as long as they are valid and the newest for some host. */
export function withCertificate(
  record: AcmeRecord,
  issued: Certificate,
  nowMs: number,
): AcmeRecord {
  const certificate = predecessorOf(record, issued.hosts, issued.authority)
    ? { ...issued, earliestRenewalMs: Math.min(nowMs + SHORTEST_USE_MS, issued.renewAtMs) }
    : issued;
  const all = {
    ...withoutTries(record, certificate.hosts),
    certificates: [certificate, ...record.certificates],
  };
  const isInUse = (each: Certificate): boolean =>
    each === certificate ||
    (each.expiresAtMs > nowMs && each.hosts.some((host) => certificateFor(all, host) === each));
  return { ...all, certificates: all.certificates.filter(isInUse) };
}

/** Moves a certificate's renewal to a random time in the window (RFC 9773 4.2), unless it is there already. */
export function withRenewalWindow(
  record: AcmeRecord,
  cert: string,
  { startMs, endMs }: RenewalWindow,
  random: number,
): AcmeRecord {
  const certificate = record.certificates.find((each) => each.cert === cert);
  if (!certificate) return record;
  if (startMs <= certificate.renewAtMs && certificate.renewAtMs <= endMs) return record;
  const chosenMs = Math.round(startMs + random * (endMs - startMs));
  if (chosenMs >= certificate.expiresAtMs) return record;
  const renewAtMs = Math.max(chosenMs, certificate.earliestRenewalMs ?? 0);
  const certificates = record.certificates.map((each) =>
    each === certificate ? { ...each, renewAtMs } : each,
  );
  return { ...record, certificates };
}

const withoutTries = (record: AcmeRecord, hosts: readonly string[]): AcmeRecord => ({
  ...record,
  tries: record.tries.filter(({ host }) => !hosts.includes(host)),
});
