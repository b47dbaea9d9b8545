import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import * as z from 'zod';
import { sign } from './signature.ts';

export const CERTIFICATES_PATH = '/member/certificates';
const [NONCE_BYTES, TAG_BYTES] = [12, 16];

export const certificatesRequestSchema = z.object({
  version: z.string().optional(),
  /** The names, wildcards too, in the dispatcher's own certificate files. */
  ownNames: z.array(z.string()).optional(),
});
export const certificatesAnswerSchema = z.object({
  version: z.string(),
  /** Left out if the dispatcher has this version. */
  sealed: z.string().optional(),
  /** Pairs of a token and its key authorization. */
  challenges: z.array(z.tuple([z.string(), z.string()])),
});
const pairsSchema = z.array(z.object({ cert: z.string(), key: z.string() }));

export type CertificatesAnswer = z.infer<typeof certificatesAnswerSchema>;
type Pairs = z.infer<typeof pairsSchema>;

const keyOf = (secret: string | undefined): Buffer =>
  Buffer.from(sign(secret, 'certificates'), 'base64url');

/** A directory's answers are signed, but without TLS in the cluster anyone on the way can read them. */
export function sealCertificates(secret: string | undefined, pairs: Pairs): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv('aes-256-gcm', keyOf(secret), nonce);
  const text = Buffer.concat([cipher.update(JSON.stringify(pairs)), cipher.final()]);
  return Buffer.concat([nonce, text, cipher.getAuthTag()]).toString('base64');
}

export function unsealCertificates(secret: string | undefined, sealed: string): Pairs {
  const bytes = Buffer.from(sealed, 'base64');
  const cipher = createDecipheriv('aes-256-gcm', keyOf(secret), bytes.subarray(0, NONCE_BYTES));
  cipher.setAuthTag(bytes.subarray(-TAG_BYTES));
  const text = Buffer.concat([
    cipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)),
    cipher.final(),
  ]);
  return pairsSchema.parse(JSON.parse(text.toString()));
}
