import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Members {
  readonly nodes: readonly { readonly id: string; readonly state: string }[];
  readonly dispatchers: readonly { readonly id: string }[];
}

const pollMs = 20;
const requestTimeoutMs = 2_000;

export async function readAdmin<Answer>(
  adminUrl: string,
  token: string,
  path: string,
): Promise<Answer | undefined> {
  const request = get(`${adminUrl}/api/v1${path}`, {
    agent: false,
    headers: { authorization: `Bearer ${token}` },
    signal: AbortSignal.timeout(requestTimeoutMs),
  });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  const body = await json(response);
  return response.statusCode === 200 ? (body as Answer) : undefined;
}

/** Asks the directory until its members satisfy `isReady`. The caller sets the deadline. */
export async function untilMembers(
  adminUrl: string,
  token: string,
  isReady: (members: Members) => boolean,
): Promise<void> {
  for (;;) {
    // The directory may be between a crash and its restart.
    const members = await readAdmin<Members>(adminUrl, token, '/cluster').catch(() => undefined);
    if (members && isReady(members)) return;
    await sleep(pollMs);
  }
}
