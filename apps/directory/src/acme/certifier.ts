import { createHash, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { sealCertificates, type CertificatesAnswer, type ClusterStatus } from '@covey/cluster';
import { canBeCertified, hostsOf, UserError, type DirectorySettings } from '@covey/config';
import { causeOf, type Log, type Readings } from '@covey/telemetry';
import type { Ledger } from '../ledger.ts';
import type { Store } from '../store/store.ts';
import {
  certificateFor,
  dueHosts,
  nextOrderAtMs,
  parseAcmeRecord,
  predecessorOf,
  tryFor,
  withCertificate,
  withFailure,
  withRenewalWindow,
  withTries,
  type AcmeRecord,
} from './acme-record.ts';
import { Dispatchers } from './dispatchers.ts';
import type { Outcome } from './order.ts';
import { askWhenToRenew } from './renewal-info.ts';
import { Transport } from './transport.ts';

const CHECK_EVERY_MS = 1000;
const [LEASE_MS, RENEW_LEASE_EVERY_MS] = [20_000, 5000];
const ASK_AFTER_FAILURE_MS = 3_600_000;
const MAX_ERROR_LENGTH = 500;

/** Orders and renews the sites' certificates. Replicas agree through the store on who makes an order. */
export class Certifier {
  private record = parseAcmeRecord(undefined);
  private text: string | undefined;
  private storeFailure: string | undefined;
  private readonly dispatchers = new Dispatchers();
  /** For each certificate in use, when to ask the authority again about its renewal. */
  private nextAdviceAtMs = new Map<string, number>();
  private readonly orders = { issued: 0, failed: 0 };
  private readonly stopping = new AbortController();
  private readonly ca: string | undefined;

  constructor(
    private readonly settings: DirectorySettings & { readonly acme: string },
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly log: Log,
  ) {
    try {
      this.ca = settings.acmeCa && readFileSync(settings.acmeCa, 'utf8');
    } catch (error) {
      throw new UserError(
        `--acme-ca: ${settings.acmeCa} cannot be read (${(error as NodeJS.ErrnoException).code})`,
      );
    }
    void this.run();
  }

  /** For a dispatcher that has this version of the certificates, and files of its own for these names. */
  async answer(
    secret: string | undefined,
    known: string | undefined,
    ownNames: readonly string[] = [],
  ): Promise<CertificatesAnswer> {
    this.dispatchers.hear(ownNames);
    const { certificates, order } = await this.load();
    const pairs = certificates.map(({ cert, key }) => ({ cert, key }));
    const version = createHash('sha256')
      .update(pairs.map(({ cert }) => cert).join())
      .digest('base64url');
    const sealed = version === known ? undefined : sealCertificates(secret, pairs);
    return { version, sealed, challenges: order?.challenges ?? [] };
  }

  status(): NonNullable<ClusterStatus['certificates']> {
    const { record } = this;
    const { acmeDirectory: authority } = this.settings;
    return hostsOf(this.ledger.state.settings).map((host) => {
      if (!canBeCertified(host))
        return {
          host,
          error:
            'not ordered: a wildcard, an address or a name with "_" is served by --tls-cert alone',
        };
      if (this.dispatchers.allCover(host))
        return { host, error: 'not ordered: --tls-cert covers it' };
      const atMs = nextOrderAtMs(record, host, authority);
      const isWaiting = atMs <= Date.now() && !this.dispatchers.isAnyThere && !record.order;
      const obstacle = isWaiting
        ? 'no dispatcher with --acme has called this directory'
        : undefined;
      return {
        host,
        expiresAtMs: certificateFor(record, host)?.expiresAtMs,
        error: this.storeFailure ?? obstacle ?? tryFor(record, host, authority)?.error,
        nextOrderAtMs: Math.round(Math.max(atMs, Date.now())),
      };
    });
  }

  read(): Readings {
    const expiryOf = (host: string) =>
      [host, (certificateFor(this.record, host)?.expiresAtMs ?? 0) / 1000] as const;
    return {
      certificateExpirySeconds: Object.fromEntries(this.hosts.map(expiryOf)),
      certificateOrders: this.orders,
    };
  }

  close(): void {
    this.stopping.abort();
  }

  private get hosts(): string[] {
    return hostsOf(this.ledger.state.settings).filter(
      (host) => canBeCertified(host) && !this.dispatchers.allCover(host),
    );
  }

  private async run(): Promise<void> {
    while (!this.stopping.signal.aborted) {
      try {
        await this.orderIfDue();
        await this.takeRenewalAdvice();
        this.storeFailure = undefined;
      } catch (error) {
        const cause = causeOf(error);
        if (cause !== this.storeFailure)
          this.log.warn({ cause }, 'the certificates cannot be read or stored; still trying');
        this.storeFailure = cause;
      }
      await this.pause();
    }
  }

  private async orderIfDue(): Promise<void> {
    const { acme: email, acmeDirectory: authority } = this.settings;
    const due = (record: AcmeRecord) => dueHosts(record, this.hosts, authority, Date.now());
    if (due(await this.load()).length === 0 || !this.dispatchers.isAnyThere) return;
    // It is large, and most starts order nothing.
    const { makeKey, placeOrder } = await import('./order.ts');
    const [id, newKey] = [randomUUID(), await makeKey()];
    let hosts: string[] = [];
    const { accountKey = newKey } = await this.change((record) => {
      if ((hosts = due(record)).length === 0) return record;
      const order = { id, untilMs: Date.now() + LEASE_MS, challenges: [] };
      return { accountKey: newKey, ...withTries(record, hosts, authority, Date.now()), order };
    });
    if (hosts.length === 0) return;

    const amendOrder = (change: Partial<AcmeRecord['order']>) =>
      this.change((record) =>
        record.order?.id === id ? { ...record, order: { ...record.order, ...change } } : record,
      );
    const lease = setInterval(
      () => void amendOrder({ untilMs: Date.now() + LEASE_MS }).catch(() => undefined),
      RENEW_LEASE_EVERY_MS,
    );
    try {
      const { signal } = this.stopping;
      const publish = async (challenges: [string, string][]) =>
        void (await amendOrder({ challenges }));
      const replaces = predecessorOf(this.record, hosts, authority);
      await this.finish(
        id,
        hosts,
        await placeOrder({
          authority,
          ca: this.ca,
          email,
          accountKey,
          hosts,
          replaces,
          signal,
          publish,
        }),
      );
    } finally {
      clearInterval(lease);
    }
  }

  /** Asks about one certificate at a time, so that a slow authority does not hold up the orders. */
  private async takeRenewalAdvice(): Promise<void> {
    const inUse = [
      ...new Set(this.hosts.flatMap((host) => certificateFor(this.record, host) ?? [])),
    ].filter(
      ({ authority, expiresAtMs }) =>
        authority === this.settings.acmeDirectory && expiresAtMs > Date.now(),
    );
    const next = new Map(inUse.map(({ cert }) => [cert, this.nextAdviceAtMs.get(cert) ?? 0]));
    this.nextAdviceAtMs = next;
    const certificate = inUse.find(({ cert }) => next.get(cert)! <= performance.now());
    if (!certificate) return;

    const transport = new Transport(this.ca, this.stopping.signal);
    const { window, askAgainInMs } = await askWhenToRenew(transport, certificate).catch(
      (error: unknown) => {
        this.log.info(
          { cause: printable(causeOf(error)) },
          'the authority does not say when to renew; the planned time stands',
        );
        return { window: undefined, askAgainInMs: ASK_AFTER_FAILURE_MS };
      },
    );
    next.set(certificate.cert, performance.now() + askAgainInMs);
    if (window)
      await this.change((record) =>
        withRenewalWindow(record, certificate.cert, window, Math.random()),
      );
  }

  /** An authority issues few certificates for the same names, so one is never given up for a failing store. */
  private async finish(id: string, hosts: readonly string[], outcome: Outcome): Promise<void> {
    const isIssued = 'certificate' in outcome;
    const errors = new Map(
      [...(isIssued ? [] : outcome.errors)].map(([host, error]) => [host, printable(error)]),
    );
    const edit = (record: AcmeRecord): AcmeRecord => ({
      ...(isIssued
        ? withCertificate(record, outcome.certificate, Date.now())
        : withFailure(record, hosts, errors, outcome.notBeforeMs)),
      order: record.order?.id === id ? undefined : record.order,
    });
    if (!isIssued && this.stopping.signal.aborted) return;
    this.orders[isIssued ? 'issued' : 'failed']++;
    if (isIssued) this.log.info({ hosts: hosts.join() }, 'a certificate is issued');
    for (const [host, cause] of errors)
      this.log.warn({ host, cause }, 'no certificate was issued; it is tried again later');
    while (
      !(await this.change(edit).catch(
        (error: unknown) => void (this.storeFailure = causeOf(error)),
      ))
    )
      if (!(await this.pause())) return;
  }

  private async load(): Promise<AcmeRecord> {
    const text = await this.store.loadRecord('acme');
    if (text !== this.text) [this.record, this.text] = [parseAcmeRecord(text), text];
    return this.record;
  }

  private async change(edit: (record: AcmeRecord) => AcmeRecord): Promise<AcmeRecord> {
    for (;;) {
      const seen = await this.store.loadRecord('acme');
      const record = parseAcmeRecord(seen);
      const next = edit(record);
      if (next === record || (await this.store.swapRecord('acme', seen, JSON.stringify(next))))
        return this.load();
    }
  }

  /** Gives false once the directory is stopping. */
  private pause(): Promise<boolean> {
    return sleep(CHECK_EVERY_MS, true, { signal: this.stopping.signal }).catch(() => false);
  }
}

/** An authority's error may quote what a stranger's server answered, and ends up on a terminal. */
const printable = (text: string): string => text.slice(0, MAX_ERROR_LENGTH).replace(/[^ -~]/g, '?');
