import { createHmac, randomBytes } from 'node:crypto';
import * as z from 'zod';
import type { ClusterTls } from '../cluster-tls.ts';
import { acceptedSecrets, sameSecret, type Secrets } from '../directory/signature.ts';
import { Kind, PEER_PROTOCOL, type Frame } from './frames.ts';

export interface Identity extends Secrets {
  readonly id: string;
  readonly tls?: ClusterTls | undefined;
}

const helloSchema = z.object({
  protocol: z.number(),
  id: z.string().default(''),
  nonce: z.string().default(''),
  proof: z.string().default(''),
  refusal: z.string().optional(),
});

export type Hello = z.infer<typeof helloSchema>;

/** A peer that must not be let in. The message is fit to tell it. */
export class Refusal extends Error {}

/**
 * The server greets with a nonce, the caller answers with its own and a proof over both, and the
 * server ends with its proof. So a stranger gets nothing to guess the secret from.
 */
export class Handshake {
  private readonly nonce = randomBytes(16).toString('base64url');
  /** The one that this link is proved with. */
  private secret: string | undefined;

  constructor(
    private readonly self: Identity,
    private readonly side: 'caller' | 'server',
  ) {
    this.secret = self.secret;
  }

  hello(other?: Hello): string {
    const own = { id: this.self.id, nonce: this.nonce };
    const proof = other && this.proof(this.side, own, other);
    return JSON.stringify({ protocol: PEER_PROTOCOL, ...own, proof });
  }

  verify(other: Hello): void {
    const side = this.side === 'caller' ? 'server' : 'caller';
    for (this.secret of acceptedSecrets(this.self))
      if (sameSecret(other.proof, this.proof(side, other, { id: this.self.id, nonce: this.nonce })))
        return;
    throw new Refusal(
      'the cluster secrets differ; give every member the same COVEY_CLUSTER_SECRET',
    );
  }

  private proof(side: string, ...parties: Pick<Hello, 'id' | 'nonce'>[]): string {
    const signed = JSON.stringify([
      'covey peer',
      side,
      ...parties.map(({ id, nonce }) => [id, nonce]),
    ]);
    return createHmac('sha256', this.secret ?? '')
      .update(signed)
      .digest('base64url');
  }
}

export function readHello(frame: Frame): Hello {
  if (frame.kind !== Kind.hello) throw new Error('the other end is not a Covey peer');
  const hello = helloSchema.parse(JSON.parse(frame.text));
  if (hello.refusal !== undefined) throw new Refusal(hello.refusal);
  if (hello.protocol !== PEER_PROTOCOL) {
    throw new Refusal(
      `peer protocols ${hello.protocol} and ${PEER_PROTOCOL} do not match; run the same release on every member`,
    );
  }
  return hello;
}

export function refusalHello(refusal: Refusal): string {
  return JSON.stringify({ protocol: PEER_PROTOCOL, refusal: refusal.message });
}
