import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Identity } from '../peer/handshake.ts';
import { sameSecret, sign, SIGNATURE_HEADER } from './signature.ts';

const MAX_ANSWER_BYTES = 8 * 1024 ** 2;

/** Something answered and said no, which unlike silence does not pass by itself. */
export class Refusal extends Error {}

/** Sends signed JSON to a directory, and gives its signed answer. */
export function postSigned(
  url: URL,
  { secret, tls }: Omit<Identity, 'id'>,
  message: object,
  signal: AbortSignal,
): Promise<unknown> {
  const body = JSON.stringify(message);
  const signature = sign(secret, 'request', body);
  const headers = { 'content-type': 'application/json', [SIGNATURE_HEADER]: signature };
  const send = url.protocol === 'https:' ? httpsRequest : httpRequest;
  return new Promise((resolve, reject) => {
    const request = send(
      url,
      { method: 'POST', headers, signal, ...tls?.callerOptions },
      (response) => {
        const check = (answer: Buffer): unknown => {
          if (response.statusCode !== 200)
            throw new Refusal(reasonIn(answer) ?? `it answered ${response.statusCode}`);
          if (
            !sameSecret(
              response.headers[SIGNATURE_HEADER],
              sign(secret, 'answer', signature, answer),
            )
          ) {
            throw new Refusal('its answer does not prove the cluster secret');
          }
          return JSON.parse(answer.toString());
        };
        readAnswer(response).then(check).then(resolve, reject);
      },
    );
    request.on('error', (error) => reject(explained(error))).end(body);
  });
}

function explained(error: NodeJS.ErrnoException): Error {
  if (/CERT|SIGNATURE/.test(error.code ?? ''))
    return new Refusal(
      `its certificate is not trusted (${error.message}); give every member the same COVEY_CLUSTER_CA`,
    );
  return /wrong version number/.test(error.message)
    ? new Refusal('it does not speak TLS; give it a COVEY_CLUSTER_CERT, or name it with http://')
    : error;
}

async function readAnswer(response: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    sizeBytes += chunk.length;
    if (sizeBytes > MAX_ANSWER_BYTES) throw new Refusal('its answer is too large for a directory');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function reasonIn(answer: Buffer): string | undefined {
  try {
    return (JSON.parse(answer.toString()) as { error?: string }).error;
  } catch {
    return undefined;
  }
}
