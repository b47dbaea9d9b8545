import { X509Certificate } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import acme from 'acme-client';
import { causeOf } from '@covey/telemetry';
import type { Certificate } from './acme-record.ts';
import { certificateIdOf } from './certificate-id.ts';
import { renewalInfoUrl } from './renewal-info.ts';
import { Transport } from './transport.ts';

/** The pauses between questions about work that the authority has not finished, unless it names a longer one. */
const [FIRST_POLL_MS, LONGEST_POLL_MS] = [500, 10_000];
/** How long the authority gets to validate all the hosts, and again to issue the certificate. */
const PATIENCE_MS = 300_000;

export interface Order {
  readonly authority: string;
  readonly ca: string | undefined;
  readonly email: string;
  readonly accountKey: string;
  readonly hosts: readonly string[];
  /** The certificate that this order renews, if any. */
  readonly replaces: Certificate | undefined;
  readonly signal: AbortSignal;
  /** Resolves once every dispatcher would answer these. */
  publish(challenges: [token: string, keyAuthorization: string][]): Promise<void>;
}

export type Outcome =
  | { readonly certificate: Certificate }
  /** `notBeforeMs` is from the authority's Retry-After. */
  | { readonly errors: ReadonlyMap<string, string>; readonly notBeforeMs: number };

interface Session {
  readonly client: acme.Client;
  readonly transport: Transport;
  readonly order: Order;
}

export const makeKey = async (): Promise<string> =>
  (await acme.crypto.createPrivateEcdsaKey()).toString();

/** One order by HTTP-01 (RFC 8555). It never rejects. */
export async function placeOrder(order: Order): Promise<Outcome> {
  const { authority, email, accountKey, hosts } = order;
  const transport = new Transport(order.ca, order.signal);
  useTransport(transport);
  try {
    const client = new acme.Client({ directoryUrl: authority, accountKey });
    const session = { client, transport, order };
    await client.createAccount({ termsOfServiceAgreed: true, contact: [`mailto:${email}`] });
    const placed = await createOrder(session);
    const errors = await validate(session, placed);
    if (errors.size > 0) return { errors, notBeforeMs: transport.notBeforeMs };
    const [key, request] = await acme.crypto.createCsr({ altNames: [...hosts] }, await makeKey());
    const finished = await untilSettled(
      session,
      await client.finalizeOrder(placed, request),
      () => client.getOrder(placed),
      performance.now() + PATIENCE_MS,
    );
    if (finished.status !== 'valid') throw new Error(problemOf(finished, finished.status));
    const cert = await client.getCertificate(finished);
    return {
      certificate: { authority, hosts: [...hosts], cert, key: key.toString(), ...datesOf(cert) },
    };
  } catch (error) {
    const cause = causeOf(error);
    const { notBeforeMs } = transport;
    // An authority that refuses a name outright says which, in quotes.
    const named = hosts.filter((host) => cause.includes(`"${host}"`) && notBeforeMs === 0);
    return {
      errors: new Map((named.length > 0 ? named : hosts).map((host) => [host, cause])),
      notBeforeMs,
    };
  }
}

/** An order that names the certificate it replaces is exempt from Let's Encrypt's rate limits (RFC 9773 5). */
async function createOrder({ client, transport, order }: Session): Promise<acme.Order> {
  const request = { identifiers: order.hosts.map((value) => ({ type: 'dns', value })) };
  const replaces = order.replaces && certificateIdOf(order.replaces.cert);
  if (replaces === undefined || !(await renewalInfoUrl(transport, order.authority)))
    return client.createOrder(request);
  const renewal = { ...request, replaces };
  return client.createOrder(renewal).catch((error: unknown) => {
    if (transport.notBeforeMs > 0) throw error;
    // The authority refuses the name if an earlier order gave it, even one that never got its certificate.
    return client.createOrder(request);
  });
}

/** Gives the errors by host. */
async function validate(session: Session, placed: acme.Order): Promise<Map<string, string>> {
  const { client, order } = session;
  // The library would ask for all of them at once, and for as many new nonces.
  const authorizationAt = async (url: string) =>
    (await client.getAuthorizations({ ...placed, authorizations: [url] }))[0]!;
  const errors = new Map<string, string>();
  const pending = [];
  for (const url of placed.authorizations) {
    const { status, identifier, challenges } = await authorizationAt(url);
    if (status === 'valid') continue;
    const challenge = challenges.find(({ type }) => type === 'http-01');
    if (!challenge)
      errors.set(identifier.value, 'the authority offers no HTTP-01 challenge for it');
    else
      pending.push({
        url,
        challenge,
        answer: await client.getChallengeKeyAuthorization(challenge),
      });
  }
  await order.publish(pending.map(({ challenge, answer }) => [challenge.token, answer]));
  for (const { challenge } of pending) await client.completeChallenge(challenge);

  const deadlineMs = performance.now() + PATIENCE_MS;
  for (const { url } of pending) {
    const ask = () => authorizationAt(url);
    const { status, identifier, challenges } = await untilSettled(
      session,
      await ask(),
      ask,
      deadlineMs,
    );
    const tried = challenges.find(({ type }) => type === 'http-01');
    if (status !== 'valid') errors.set(identifier.value, problemOf(tried, status));
  }
  return errors;
}

/** Asks again while the authority is at work, no sooner than it says. At the deadline it gives what it last heard. */
async function untilSettled<T extends { readonly status: string }>(
  { transport, order: { signal } }: Session,
  first: T,
  ask: () => Promise<T>,
  deadlineMs: number,
): Promise<T> {
  let latest = first;
  for (let pauseMs = FIRST_POLL_MS; /^(pending|processing)$/.test(latest.status); pauseMs *= 2) {
    const waitMs = Math.max(Math.min(pauseMs, LONGEST_POLL_MS), transport.retryAtMs - Date.now());
    if (performance.now() + waitMs > deadlineMs) break;
    await sleep(waitMs, undefined, { signal });
    latest = await ask();
  }
  return latest;
}

const problemOf = (item: { error?: { detail?: string } } | undefined, status: string): string =>
  item?.error?.detail ?? `the authority has left it ${status}`;

/** It is renewed after two thirds of what is left of its life, so one that was dated back is not renewed at once. */
function datesOf(cert: string): Pick<Certificate, 'expiresAtMs' | 'renewAtMs'> {
  const expiresAtMs = Date.parse(new X509Certificate(cert).validTo);
  const leftMs = expiresAtMs - Date.now();
  if (leftMs <= 0) throw new Error("the certificate has expired by this machine's clock");
  return { expiresAtMs, renewAtMs: expiresAtMs - leftMs / 3 };
}

/**
 * The library's own transport has no deadline, sleeps through a Retry-After of any length, and then loses the cause.
 * It also asks for a new nonce before every request, by HEAD, and Let's Encrypt gives out only 20 of those a second.
 */
function useTransport(transport: Transport): void {
  acme.axios.defaults.adapter = async (config) => {
    const { url = '', method = 'get' } = config;
    const nonce = method === 'head' ? transport.takeNonce() : undefined;
    const { status, headers, data } = nonce
      ? { status: 200, headers: { 'replay-nonce': nonce }, data: '' }
      : await transport.send(
          url,
          method.toUpperCase(),
          config.headers.toJSON(true),
          config.data as string | undefined,
        );
    return { data, status, statusText: '', headers: headers as Record<string, string>, config };
  };
}
