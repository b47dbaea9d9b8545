import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { sameSecret, sign, SIGNATURE_HEADER } from './signature.ts';

/** Sends signed JSON to a directory, and gives its signed answer. */
export function postSigned(
  url: URL,
  secret: string | undefined,
  message: object,
  signal: AbortSignal,
): Promise<unknown> {
  const body = JSON.stringify(message);
  const signature = sign(secret, 'request', body);
  const headers = { 'content-type': 'application/json', [SIGNATURE_HEADER]: signature };
  const send = url.protocol === 'https:' ? httpsRequest : httpRequest;
  return new Promise((resolve, reject) => {
    const request = send(url, { method: 'POST', headers, signal }, (response) => {
      const check = (answer: Buffer): unknown => {
        if (response.statusCode !== 200)
          throw new Error(reasonIn(answer) ?? `it answered ${response.statusCode}`);
        if (
          !sameSecret(response.headers[SIGNATURE_HEADER], sign(secret, 'answer', signature, answer))
        ) {
          throw new Error('its answer does not prove the cluster secret');
        }
        return JSON.parse(answer.toString());
      };
      buffer(response).then(check).then(resolve, reject);
    });
    request.on('error', reject).end(body);
  });
}

function reasonIn(answer: Buffer): string | undefined {
  try {
    return (JSON.parse(answer.toString()) as { error?: string }).error;
  } catch {
    return undefined;
  }
}
