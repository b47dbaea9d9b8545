import { createHash, createHmac } from 'node:crypto';
import { defaultProvider } from '@aws-sdk/credential-provider-node';
import { SignatureV4 } from '@smithy/signature-v4';

class Sha256 {
  private readonly hash;

  constructor(secret?: unknown) {
    this.hash =
      secret === undefined ? createHash('sha256') : createHmac('sha256', secret as Uint8Array);
  }

  update(data: unknown): void {
    this.hash.update(data as Uint8Array);
  }

  digest(): Promise<Uint8Array> {
    return Promise.resolve(this.hash.digest());
  }
}

/** In a file of its own, so that only a node with a bucket loads the AWS libraries. */
export function createSigner(region: string): SignatureV4 {
  // S3, unlike other services, does not escape the path a second time.
  return new SignatureV4({
    service: 's3',
    region,
    credentials: defaultProvider({ ignoreCache: true }),
    sha256: Sha256,
    uriEscapePath: false,
  });
}
