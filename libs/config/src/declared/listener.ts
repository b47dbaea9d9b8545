import type { Group } from '../setting.ts';
import {
  integer,
  listOf,
  network,
  oneOf,
  onOff,
  path,
  port,
  scalar,
  wordsOf,
} from '../value-types.ts';
import { resolve } from 'node:path';
import * as z from 'zod';
import { tlsCiphers } from './tls-ciphers.ts';

const logFile = scalar('FILE', 'a path, or - for standard output', z.string(), (name, baseDir) =>
  name === '-' ? name : resolve(baseDir, name),
);

/** How a dispatcher or a node faces its clients. Under `serve` these are the dispatcher's alone. */
export const listenerGroup = {
  title: 'Listeners',
  commands: ['serve', 'dispatcher', 'handler'],
  settings: {
    tlsCert: {
      name: 'tls-cert',
      type: listOf(path('FILE')),
      meaning:
        'PEM certificate chains, which turn HTTPS on. The name a client asks for picks one, else the first.',
    },
    tlsKey: {
      name: 'tls-key',
      type: listOf(path('FILE')),
      meaning: "Their keys, in the same order. By default each is in its certificate's file.",
    },
    tlsPort: { name: 'tls-port', type: port, default: '8443', meaning: 'The port for HTTPS.' },
    tlsMinVersion: {
      name: 'tls-min-version',
      type: oneOf(['1.2', '1.3']),
      meaning: "The lowest version of TLS that a client may use. By default Node's, which is 1.2.",
    },
    tlsCiphers: {
      name: 'tls-ciphers',
      type: tlsCiphers,
      meaning:
        "The ciphers that a client may use, as an OpenSSL list, the preferred one first. By default Node's.",
    },
    redirectHttps: {
      name: 'redirect-https',
      type: onOff,
      default: 'false',
      meaning: 'Answer plain HTTP with a redirect to HTTPS.',
    },
    trustedProxies: {
      name: 'trusted-proxies',
      type: wordsOf(network),
      meaning: 'The addresses whose X-Forwarded-For and X-Forwarded-Proto are believed.',
    },
    proxyProtocolFrom: {
      name: 'proxy-protocol-from',
      type: wordsOf(network),
      meaning: 'The addresses whose connections must start with a PROXY protocol header.',
    },
    maxConnections: {
      name: 'max-connections',
      type: integer(1, 10_000_000),
      default: '20000',
      meaning: 'Further connections get 503, or are closed if they are for TLS.',
    },
    maxRequests: {
      name: 'max-requests',
      type: integer(1, 10_000_000),
      default: '8192',
      meaning:
        'How many requests may be waiting for their response. Further ones get 503, unless they are hits.',
    },
    accessLog: {
      name: 'access-log',
      type: logFile,
      meaning: 'A file for an access log, or - for standard output.',
    },
    accessLogFormat: {
      name: 'access-log-format',
      type: oneOf(['combined', 'json']),
      default: 'combined',
      meaning: "The access log's format. JSON adds the outcome, the wait and the trace id.",
    },
  },
} as const satisfies Group;
