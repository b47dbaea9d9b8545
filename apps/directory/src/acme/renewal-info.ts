import * as z from 'zod';
import type { Certificate, RenewalWindow } from './acme-record.ts';
import { certificateIdOf } from './certificate-id.ts';
import type { Transport } from './transport.ts';

const HOUR_MS = 3_600_000;
/** When to ask again. The authority's own wish is followed within these bounds (RFC 9773 4.3.2). */
const [SOONEST_MS, USUAL_MS, LATEST_MS] = [60_000, 6 * HOUR_MS, 24 * HOUR_MS];

const directorySchema = z.object({ renewalInfo: z.string().optional() });
const time = z.string().transform(Date.parse).pipe(z.number());
const infoSchema = z.object({
  suggestedWindow: z.object({ start: time, end: time }).refine(({ start, end }) => start < end),
});

/** Where the authority tells when to renew, if it offers that. */
export async function renewalInfoUrl(transport: Transport, authority: string) {
  return (await getJson(transport, authority, directorySchema)).renewalInfo;
}

/** Asks when the authority would like a certificate renewed (ARI, RFC 9773). It may move that up, as before a revocation. */
export async function askWhenToRenew(
  transport: Transport,
  { authority, cert }: Certificate,
): Promise<{ window?: RenewalWindow; askAgainInMs: number }> {
  const [base, id] = [await renewalInfoUrl(transport, authority), certificateIdOf(cert)];
  if (base === undefined || id === undefined) return { askAgainInMs: LATEST_MS };
  const info = await getJson(transport, `${base.replace(/\/$/, '')}/${id}`, infoSchema);
  const { start: startMs, end: endMs } = info.suggestedWindow;
  const wishedMs = transport.retryAtMs ? transport.retryAtMs - Date.now() : USUAL_MS;
  return {
    window: { startMs, endMs },
    askAgainInMs: Math.min(LATEST_MS, Math.max(SOONEST_MS, wishedMs)),
  };
}

async function getJson<T>(transport: Transport, url: string, schema: z.ZodType<T>): Promise<T> {
  const { status, data } = await transport.send(url);
  if (status !== 200) throw new Error(`${url} answered ${status}`);
  try {
    return schema.parse(JSON.parse(data));
  } catch {
    throw new Error(`the answer of ${url} is malformed`);
  }
}
