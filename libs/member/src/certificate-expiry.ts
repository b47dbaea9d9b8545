import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';

const READ_EVERY_MS = 10_000;

/** Knows when the first of some certificate files expires. They are read again now and then, since they may be renewed in place. */
export class CertificateExpiry {
  private readAtMs = -Infinity;
  private seconds: number | undefined;

  constructor(private readonly files: readonly string[]) {}

  /** In seconds since 1970. While a file is being replaced, the last answer stands. */
  read(): number | undefined {
    if (this.files.length === 0 || performance.now() - this.readAtMs < READ_EVERY_MS)
      return this.seconds;
    this.readAtMs = performance.now();
    try {
      const endsMs = this.files.map((file) =>
        Date.parse(new X509Certificate(readFileSync(file)).validTo),
      );
      return (this.seconds = Math.min(...endsMs) / 1000);
    } catch {
      return this.seconds;
    }
  }
}
