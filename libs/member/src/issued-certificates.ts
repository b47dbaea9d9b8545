import {
  CERTIFICATES_PATH,
  certificatesAnswerSchema,
  unsealCertificates,
  type Membership,
} from '@covey/cluster';
import type { HttpListener } from '@covey/http-server';
import { causeOf, type Log } from '@covey/telemetry';

const POLL_MS = 2000;
const TIMEOUT_MS = 2000;
/** A directory that has just started may not answer yet. */
const QUIET_FAILURES = 3;

/** Fetches from the directory the certificates that it has ordered, and answers its orders' challenges. */
export class IssuedCertificates {
  private version: string | undefined;
  private challenges = new Map<string, string>();
  private fetching: Promise<void> | undefined;
  private queued: Promise<void> | undefined;
  private failures = 0;
  private readonly timer = setInterval(() => void this.refresh(), POLL_MS);

  constructor(
    private readonly membership: Pick<Membership, 'ask'>,
    private readonly listener: Pick<HttpListener, 'useCertificates' | 'ownNames'>,
    private readonly secret: string | undefined,
    private readonly log: Log,
  ) {}

  /** An order may be newer than the last news from the directory. */
  async answerFor(token: string): Promise<string | undefined> {
    if (!this.challenges.has(token)) await this.refresh();
    return this.challenges.get(token);
  }

  /** Resolves with news from after this call. However many call, one request is under way at a time. */
  refresh(): Promise<void> {
    if (!this.fetching)
      return (this.fetching = this.fetch().finally(() => (this.fetching = undefined)));
    return (this.queued ??= this.fetching.then(() => {
      this.queued = undefined;
      return this.refresh();
    }));
  }

  close(): void {
    clearInterval(this.timer);
  }

  private async fetch(): Promise<void> {
    try {
      const answer = await this.membership.ask(
        CERTIFICATES_PATH,
        { version: this.version, ownNames: this.listener.ownNames() },
        TIMEOUT_MS,
      );
      const { version, sealed, challenges } = certificatesAnswerSchema.parse(answer);
      this.challenges = new Map(challenges);
      const pairs = sealed === undefined ? [] : unsealCertificates(this.secret, sealed);
      // A store that has lost its certificates is no reason to stop serving with them.
      if (pairs.length > 0) this.listener.useCertificates(pairs);
      this.version = version;
      this.failures = 0;
    } catch (error) {
      if (++this.failures === QUIET_FAILURES)
        this.log.warn(
          { cause: causeOf(error) },
          'the directory gives no certificates; still trying',
        );
    }
  }
}
