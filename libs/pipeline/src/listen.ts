import { addressMatcher, type ListenerSettings } from '@covey/config';
import { listenHttp, type HttpListener } from '@covey/http-server';
import { causeOf } from '@covey/telemetry';
import type { Parts } from './context.ts';
import { OWN_ANSWER } from './outcome.ts';
import { respond } from './pipeline.ts';

/** Opens the site's ports, and answers their requests with the pipeline. */
export async function listen(
  settings: ListenerSettings,
  parts: Parts,
  { awaitsCertificates = false, onRequest = (): void => undefined } = {},
): Promise<HttpListener> {
  const certificates = settings.tlsCert.map((certFile, index) => ({
    certFile,
    keyFile: settings.tlsKey[index] ?? certFile,
  }));
  const { tlsPort: port, tlsMinVersion: minVersion, tlsCiphers: ciphers } = settings;
  const listener = await listenHttp({
    ...settings,
    tls:
      certificates.length > 0 || awaitsCertificates
        ? { port, certificates, minVersion, ciphers }
        : undefined,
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
    async close(graceMs) {
      await listener.close(graceMs);
      await parts.accessLog?.close();
      process.off('SIGUSR1', reopenLog);
    },
  };
}
