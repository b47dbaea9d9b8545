import { discard, readStart, toStream } from '@covey/bytes';
import type { OtherHosts } from '../other-hosts.ts';
import { SourceFailure, type SourceRequest } from '../source.ts';
import { isSafeHop } from './redirects.ts';

const MAX_ANSWER_BYTES = 64 * 1024;
const MAX_CHALLENGE_LENGTH = 4096;
/** RFC 6750, 2.1. */
const TOKEN = /^[\w.~+/=-]+$/;

/** The URL at which a registry's challenge says that tokens are given out. */
export function tokenUrlIn(challenge = ''): URL | undefined {
  if (!/^bearer /i.test(challenge) || challenge.length > MAX_CHALLENGE_LENGTH) return undefined;
  const valueOf = (name: string) => new RegExp(`[ ,]${name}="([^"]*)"`, 'i').exec(challenge)?.[1];
  const url = URL.parse(valueOf('realm') ?? '') ?? undefined;
  for (const name of ['service', 'scope']) {
    const value = valueOf(name);
    if (value !== undefined) url?.searchParams.append(name, value);
  }
  return url;
}

/** Docker Hub has its tokens at `auth.docker.io` for `registry-1.docker.io`, and GitLab at `gitlab.com` for `registry.gitlab.com`. */
export function isRelative({ hostname, protocol }: URL, origin: URL): boolean {
  if (hostname === origin.hostname) return true;
  const parent = /^[^.]+\.(.+\.[a-z][^.]*)$/.exec(origin.hostname)?.[1];
  return protocol === 'https:' && [hostname, hostname.replace(/^[^.]+\./, '')].includes(parent!);
}

/**
 * Many registries want a token even for what is public, and give one to anybody. This gets it, if the service is on the
 * origin's own host name, next to it in its domain, or on a host that a rule lists.
 */
export async function anonymousToken(
  challenge: string | undefined,
  origin: URL,
  { follows }: SourceRequest,
  others: OtherHosts,
): Promise<string | undefined> {
  const url = tokenUrlIn(challenge);
  if (!url || !isSafeHop(origin, url)) return undefined;
  if (!isRelative(url, origin) && !follows?.(url)) return undefined;
  const { status, body } = await others.send(url, { method: 'GET', fields: [] });
  const stream = toStream(body);
  const { bytes } = await readStart(stream, MAX_ANSWER_BYTES).finally(() => discard(stream));
  if (status === 429 || status >= 500)
    throw new SourceFailure(`the token service answered ${status}`, 'unavailable');
  const token = /"(?:access_)?token"\s*:\s*"([^"]+)"/.exec(bytes.toString('latin1'))?.[1];
  return status === 200 && token !== undefined && TOKEN.test(token) ? token : undefined;
}
