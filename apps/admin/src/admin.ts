import { fileURLToPath } from 'node:url';
import { ClusterTls } from '@covey/cluster';
import { urlOf, type AdminSettings, type RunningApp } from '@covey/config';
import { Telemetry } from '@covey/telemetry/app';
import express from 'express';
import { DirectoryRelay } from './directory-relay.ts';

/** Built beside this file. */
const CONSOLE = fileURLToPath(new URL('console', import.meta.url));

const SAFETY_HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

/**
 * The console's files, and its way to the directory. It holds no token and sets no cookie: the page
 * sends the token itself, which no other site can make a browser do.
 */
export async function startAdmin(settings: AdminSettings): Promise<RunningApp> {
  const telemetry = await Telemetry.start('admin', 'admin', settings.logLevel);
  const tls = ClusterTls.from(settings, telemetry.log);
  const relay = new DirectoryRelay(settings.directories, telemetry.tracer, tls);
  // It is of use with the directory down, too: it says so.
  telemetry.watch({ read: () => ({}), unready: () => undefined });
  (await telemetry.routes())
    .use((_request, response, next) => (response.set(SAFETY_HEADERS), next()))
    .use(settings.relaysMembers ? ['/api', '/member'] : '/api', relay.routes)
    .use(express.static(CONSOLE))
    .use((_request, response) => void response.status(404).type('text').send('No such page.\n'));
  const port = await telemetry.listen(settings.host, settings.port);
  return { url: urlOf(settings.host, port), close: () => telemetry.close() };
}
