import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { json as readJson } from 'node:stream/consumers';
import { ClusterTls } from '@covey/cluster';
import { UserError } from '@covey/config';

const TIMEOUT_MS = 15_000;

export interface AdminOptions {
  readonly admin: string;
  readonly json?: boolean;
}

/** Calls the admin API. An incomplete purge is an answer, not an error. */
export async function callAdmin<Result>(
  { admin }: AdminOptions,
  method: string,
  path: string,
  body?: object,
): Promise<Result> {
  const token = process.env.COVEY_ADMIN_TOKEN;
  if (!token)
    throw new UserError(
      'the admin token is missing; set COVEY_ADMIN_TOKEN to the one that covey serve printed',
    );
  const base = /^https?:\/\//.test(admin)
    ? admin
    : `http://${/^\d+$/.test(admin) ? '127.0.0.1:' : ''}${admin}`;
  const { COVEY_CLUSTER_CA, COVEY_CLUSTER_CERT } = process.env;
  const tls = ClusterTls.from({ clusterCa: COVEY_CLUSTER_CA || COVEY_CLUSTER_CERT });
  let response: IncomingMessage;
  try {
    const url = new URL(`/api/v1${path}`, base);
    const sent = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, {
      method,
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      signal: AbortSignal.timeout(TIMEOUT_MS),
      agent: false,
      ...tls?.callerOptions,
    });
    sent.on('error', () => undefined).end(JSON.stringify(body));
    [response] = (await once(sent, 'response')) as [IncomingMessage];
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    if (/CERT|SIGNATURE/.test(code))
      throw new UserError(
        `the certificate of ${base} is not trusted (${message}); set COVEY_CLUSTER_CA to the file of its authority`,
      );
    throw new UserError(
      `no directory answers at ${base} (${code === 'ABORT_ERR' ? 'no answer in time' : code || message}); start Covey, or name its admin URL with --admin`,
    );
  }
  const status = response.statusCode!;
  const answer = (await readJson(response).catch(() => undefined)) as
    { error?: string } | undefined;
  if (status === 401) throw new UserError(`${base} refused the token; check COVEY_ADMIN_TOKEN`);
  if (!answer) throw new UserError(`${base} is not Covey's admin port; name that with --admin`);
  if (status >= 300 && !('complete' in answer))
    throw new UserError(answer.error ?? `the directory answered ${status}`);
  return answer as Result;
}

export function print({ json }: AdminOptions, result: unknown, text: () => string): void {
  console.log(json ? JSON.stringify(result, null, 2) : text());
}
