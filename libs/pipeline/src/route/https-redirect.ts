import { Head } from '@covey/http-cache';
import { errorResponse } from '@covey/http-server';
import { isPurgeMethod } from '@covey/rules';
import { ACME_CHALLENGES } from '../accept/acme-challenge.ts';
import type { Context } from '../context.ts';
import { answered, type Answered } from '../state.ts';

export function redirectToHttps(context: Context): Answered | undefined {
  const { httpsRedirect } = context.parts;
  if (!httpsRedirect || context.sender !== 'client' || context.client.protocol === 'https')
    return undefined;
  const { method, host, target } = context.request;
  // An origin's certificate authority must be able to fetch its challenge before there is a certificate.
  if (host === '' || target.startsWith(ACME_CHALLENGES)) return undefined;
  // Purge clients follow no redirect, and many take one for success.
  if (isPurgeMethod(method)) return undefined;
  // A client that named no port came through the usual ones, whatever this process listens on.
  const { tlsPort = 443 } = httpsRedirect;
  const port = /:\d+$/.test(host) && tlsPort !== 443 ? `:${tlsPort}` : '';
  const location = `https://${host.replace(/:\d*$/, '')}${port}${target}`;
  const response = errorResponse(308, 'Use HTTPS.');
  return answered(undefined, { ...response, extra: Head.of(['Location', location]) });
}
