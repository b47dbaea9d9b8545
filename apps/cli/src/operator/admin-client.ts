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
  let response: Response;
  try {
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
    response = await fetch(new URL(`/api/v1${path}`, base), {
      method,
      headers,
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
  } catch (error) {
    const { cause, message } = error as Error & { cause?: { code?: string } };
    throw new UserError(
      `no directory answers at ${base} (${cause?.code ?? message}); start Covey, or name its admin URL with --admin`,
    );
  }
  const answer = (await response.json().catch(() => undefined)) as { error?: string } | undefined;
  if (response.status === 401)
    throw new UserError(`${base} refused the token; check COVEY_ADMIN_TOKEN`);
  if (!answer) throw new UserError(`${base} is not Covey's admin port; name that with --admin`);
  if (!response.ok && !('complete' in answer))
    throw new UserError(answer.error ?? `the directory answered ${response.status}`);
  return answer as Result;
}

export function print({ json }: AdminOptions, result: unknown, text: () => string): void {
  console.log(json ? JSON.stringify(result, null, 2) : text());
}
