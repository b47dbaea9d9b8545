import { addressMatcher, UserError, type ListenerSettings } from '@covey/config';
import { listenHttp, type HttpListener, type TlsOptions } from '@covey/http-server';
import { causeOf } from '@covey/telemetry';
import type { Parts } from './context.ts';
import { OWN_ANSWER } from './outcome.ts';
import { respond } from './pipeline.ts';

export function tlsOptionsOf(settings: ListenerSettings): TlsOptions {
  const { tlsCert, tlsKey, tlsMinVersion: minVersion, tlsCiphers: ciphers } = settings;
  const certificates = tlsCert.map((certFile, i) => ({ certFile, keyFile: tlsKey[i] ?? certFile }));
  return { certificates, minVersion, ciphers };
}

/** Opens the site's ports, and answers their requests with the pipeline. */
export async function listen(
  settings: ListenerSettings,
  parts: Parts,
  { awaitsCertificates = false, onRequest = (): void => undefined } = {},
): Promise<HttpListener> {
  const servesTls = settings.tlsCert.length > 0 || awaitsCertificates;
  const listener = await listenHttp({
    ...settings,
    tls: servesTls ? { port: settings.tlsPort, ...tlsOptionsOf(settings) } : undefined,
    sendsProxyHeader: addressMatcher(settings.proxyProtocolFrom),
    respond(request) {
      onRequest();
      return respond(parts, request);
    },
    errorHead: parts.cacheStatus.headFor(OWN_ANSWER),
    onErrorResponse: (status) => parts.meter.count(status, 0),
    onError: (error) => parts.log.error({ cause: causeOf(error) }, 'a response failed'),
  });
  if (parts.httpsRedirect) parts.httpsRedirect.tlsPort = listener.tlsPort;
  const reopenLog = (): void => parts.accessLog?.reopen();
  if (parts.accessLog) process.on('SIGUSR1', reopenLog);
  return {
    ...listener,
    useTls(options) {
      if (servesTls !== (options.certificates.length > 0 || awaitsCertificates))
        throw new UserError('to turn HTTPS on or off takes a restart');
      listener.useTls(options);
    },
    async close(graceMs) {
      await listener.close(graceMs);
      await parts.accessLog?.close();
      process.off('SIGUSR1', reopenLog);
    },
  };
}
