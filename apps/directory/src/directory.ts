import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { urlOf, type DirectorySettings, type RunningApp } from '@covey/config';
import { causeOf, createLog, type Log } from '@covey/telemetry';
import express, { type ErrorRequestHandler } from 'express';
import { z } from 'zod';
import { adminApi } from './admin-api.ts';
import { ApiError } from './api-error.ts';
import { heartbeatRoute } from './heartbeat-route.ts';
import { Leases } from './leases.ts';
import { Ledger } from './ledger.ts';
import { EmbeddedStore } from './store/embedded.ts';

/** The home-node directory: the members' heartbeats and the admin API, on one port. */
export async function startDirectory(settings: DirectorySettings): Promise<RunningApp> {
  const log = createLog('directory', settings.logLevel);
  const store = await EmbeddedStore.open(settings.dataDir);
  const ledger = new Ledger(store, settings.cluster);
  // A new revision, since the settings may not be those of the last run.
  await ledger.change((state) => ({ ...state }));
  const leases = new Leases(store, ledger, log);

  const app = express().disable('x-powered-by').disable('etag');
  app.use(heartbeatRoute({ secret: settings.clusterSecret, store, ledger, leases }));
  app.use('/api/v1', adminApi(settings.adminToken, store, ledger));
  app.get('/', (_request, response) => {
    response
      .type('text')
      .send('This is the admin port of a Covey cluster. Its API is under /api/v1.\n');
  });
  app.use(() => {
    throw new ApiError(404, 'there is no such route');
  });
  app.use(answerErrors(log));

  const server = createServer(app);
  await once(server.listen(settings.port, settings.host), 'listening').catch((error: unknown) => {
    leases.close();
    throw error;
  });
  return {
    url: urlOf(settings.host, (server.address() as AddressInfo).port),
    async close() {
      leases.close();
      server.close().closeAllConnections();
      await store.close();
    },
  };
}

function answerErrors(log: Log): ErrorRequestHandler {
  return (error: Error & { status?: number }, _request, response, _next) => {
    if (error instanceof z.ZodError)
      return void response.status(400).json({ error: z.prettifyError(error) });
    if (error.status === undefined) log.error({ cause: causeOf(error) }, 'a request failed');
    const message =
      error.status === undefined ? 'the directory failed; see its log' : error.message;
    response.status(error.status ?? 503).json({ error: message });
  };
}
