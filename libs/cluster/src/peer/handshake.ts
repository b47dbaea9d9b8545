import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import * as z from 'zod';
import type { ClusterTls } from '../cluster-tls.ts';
import { Kind, PEER_PROTOCOL, type Frame } from './frames.ts';

export interface Identity {
  readonly id: string;
  readonly secret: string | undefined;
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

  constructor(
    private readonly self: Identity,
    private readonly side: 'caller' | 'server',
  ) {}

  hello(other?: Hello): string {
    const own = { id: this.self.id, nonce: this.nonce };
    const proof = other && this.proof(this.side, own, other);
    return JSON.stringify({ protocol: PEER_PROTOCOL, ...own, proof });
  }

  verify(other: Hello): void {
    const side = this.side === 'caller' ? 'server' : 'caller';
    const expected = Buffer.from(this.proof(side, other, { id: this.self.id, nonce: this.nonce }));
    const given = Buffer.from(other.proof);
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) {
      throw new Refusal(
        'the cluster secrets differ; give every member the same COVEY_CLUSTER_SECRET',
      );
    }
  }

  private proof(side: string, ...parties: Pick<Hello, 'id' | 'nonce'>[]): string {
    const signed = JSON.stringify([
      'covey peer',
      side,
      ...parties.map(({ id, nonce }) => [id, nonce]),
    ]);
    return createHmac('sha256', this.self.secret ?? '')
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
