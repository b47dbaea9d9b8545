import { logLevels } from '../choices.ts';
import * as z from 'zod';
import type { Group } from '../setting.ts';
import { UserError } from '../user-error.ts';
import {
  host,
  httpUrl,
  identifier,
  integer,
  memorySize,
  memorySizes,
  onOff,
  oneOf,
} from '../value-types.ts';
import { network, path, port, text, wordsOf, type ValueType } from '../value-types.ts';

/** Unlike other types, it keeps a bad value out of its error message. */
const secret: ValueType<string> = {
  placeholder: 'SECRET',
  schema: z.string(),
  parse([value = '']) {
    if (/^[!-~]+$/.test(value)) return value;
    throw new UserError('use printable ASCII without spaces or line breaks');
  },
};

/** Settings that `app-settings.ts` works into others, where the later groups pass unchanged. */
export const startGroup = {
  title: 'Ports and nodes',
  commands: ['serve'],
  settings: {
    port: {
      name: 'port',
      type: port,
      default: '8080',
      commands: ['serve', 'dispatcher'],
      meaning: 'The port of the site; 0 lets the system pick.',
    },
    adminPort: {
      name: 'admin-port',
      alias: { directory: 'port' },
      type: port,
      default: '8081',
      commands: ['serve', 'directory'],
      meaning: 'The port of the admin API and, under serve, the console; 0 lets the system pick.',
    },
    consolePort: {
      name: 'console-port',
      alias: { admin: 'port' },
      type: port,
      default: '8082',
      commands: ['admin'],
      meaning: 'The port of a console that runs alone; 0 lets the system pick.',
    },
    nodePort: {
      name: 'node-port',
      alias: { handler: 'port' },
      type: port,
      default: '0',
      commands: ['handler'],
      meaning: 'The port on which a node serves HTTP; 0 lets the system pick.',
    },
    nodes: {
      name: 'nodes',
      type: integer(1, 64),
      meaning:
        'How many nodes to run. By default from 2 to 16, by the cores that the process may use, and fewer where memory is short.',
    },
    memory: {
      name: 'memory',
      type: memorySizes,
      default: '256MiB',
      commands: ['serve', 'handler'],
      meaning:
        'The cache memory of each node, which may be 0. A list gives each node its own. The default shrinks to fit a memory limit.',
    },
    id: {
      name: 'id',
      type: identifier,
      commands: ['handler', 'dispatcher'],
      meaning: "This member's unique name. By default the machine's name and a port or process id.",
    },
    advertiseHost: {
      name: 'advertise-host',
      type: host,
      commands: ['handler', 'dispatcher'],
      meaning: 'Where other members reach this one. By default the address it listens on.',
    },
    peerHost: {
      name: 'peer-host',
      type: host,
      commands: ['handler', 'dispatcher'],
      meaning: 'The address of the peer port and the metrics port. By default the same as host.',
    },
    adminToken: {
      name: 'admin-token',
      type: secret,
      secret: true,
      commands: ['serve', 'directory'],
      meaning: 'The bearer token of the admin API. By default one is made and printed.',
    },
    defaultSource: {
      name: 'default-source',
      type: text('SOURCE'),
      meaning: 'What to serve when neither SOURCE nor the file names a site.',
    },
    sampleTraffic: {
      name: 'sample-traffic',
      type: onOff,
      default: 'false',
      meaning: "Keep asking for a folder's files, so that the console has something to show.",
    },
  },
} as const satisfies Group;

export const everyAppGroup = {
  title: 'Every process',
  commands: ['serve', 'dispatcher', 'handler', 'directory', 'admin'],
  settings: {
    host: {
      name: 'host',
      type: host,
      default: '127.0.0.1',
      meaning: 'The address to listen on. Under serve, nodes stay on loopback whatever it is.',
    },
    clusterSecret: {
      name: 'cluster-secret',
      type: secret,
      secret: true,
      meaning: 'What members prove to each other. Needed beyond loopback; serve makes its own.',
    },
    clusterSecretAlso: {
      name: 'cluster-secret-also',
      type: secret,
      secret: true,
      meaning:
        'A second secret, which is accepted but not used, while a cluster changes its secret.',
    },
    logLevel: {
      name: 'log-level',
      type: oneOf(logLevels),
      default: 'warn',
      meaning: 'The least serious messages to log.',
    },
  },
} as const satisfies Group;

export const memberGroup = {
  title: 'Nodes and dispatchers',
  commands: ['serve', 'dispatcher', 'handler'],
  settings: {
    directories: {
      name: 'directory',
      type: wordsOf(httpUrl),
      default: 'http://127.0.0.1:8081',
      commands: ['dispatcher', 'handler', 'admin'],
      meaning: "The URLs of the directory's replicas. COVEY_ADMIN_PORT changes the default's port.",
    },
    peerPort: {
      name: 'peer-port',
      type: port,
      default: '0',
      commands: ['dispatcher', 'handler'],
      meaning: 'The port on which a member listens for the others; 0 lets the system pick.',
    },
    metricsPort: {
      name: 'metrics-port',
      type: port,
      default: '0',
      commands: ['dispatcher', 'handler'],
      meaning: 'The port of /metrics, /healthz and /readyz; 0 lets the system pick.',
    },
    fastLane: {
      name: 'fast-lane',
      type: onOff,
      default: 'true',
      meaning:
        "Read HTTP/1 and HTTP/2 with Covey's own parsers. Node's are slower, and refuse raw UTF-8 in a URL and methods such as BAN.",
    },
  },
} as const satisfies Group;

export const dispatcherGroup = {
  title: 'Dispatchers',
  commands: ['serve', 'dispatcher'],
  settings: {
    workers: {
      name: 'workers',
      type: integer(1, 256),
      meaning:
        'How many dispatcher processes share the port, to use several cores. Their peer and metrics ports count up. By default 1, and under `serve` one for every two cores, as far as memory allows.',
    },
    frontMemoryBytes: {
      name: 'front-memory',
      type: memorySize,
      default: '32MiB',
      meaning:
        'Memory in each dispatcher process for the objects that it is asked for most; 0 turns that off. Under `serve` the default is 64 MiB if each node has at least 256 MiB.',
    },
    directPass: {
      name: 'direct-pass',
      type: onOff,
      meaning:
        'Send what cannot be cached straight to the origin, not through a node. On by default only under `serve`.',
    },
  },
} as const satisfies Group;

export const httpPurgeGroup = {
  title: 'Purges over HTTP',
  commands: ['serve', 'dispatcher', 'handler'],
  settings: {
    purgeFrom: {
      name: 'purge-from',
      type: wordsOf(network),
      meaning:
        'The addresses or networks from which purges over HTTP, such as PURGE and BAN, are taken.',
    },
    purgeToken: {
      name: 'purge-token',
      type: secret,
      secret: true,
      meaning:
        'A bearer token, X-Purge-Token or Fastly-Key with which purges over HTTP are taken from anywhere.',
    },
    purgeService: {
      name: 'purge-service',
      type: identifier,
      meaning:
        "A service id for which the purge routes of Fastly's API, below /service/ID/, are answered.",
    },
  },
} as const satisfies Group;

export const handlerGroup = {
  title: 'Nodes',
  commands: ['handler'],
  settings: {
    nodeTlsPort: {
      name: 'node-tls-port',
      type: port,
      meaning:
        "A node's own port for HTTPS, in place of tls-port. Only a node that has one serves the certificates of acme.",
    },
    weight: {
      name: 'weight',
      type: integer(1, 1000),
      default: '1',
      meaning: "The node's capacity against the others', for least-load and locality.",
    },
    redirectAbove: {
      name: 'redirect-above',
      type: integer(0, 1_000_000),
      meaning:
        "With this many requests waiting, send direct clients to the object's home with a 307. Off by default.",
    },
    root: {
      name: 'root',
      type: path('FOLDER'),
      meaning: "Replaces the root of folder sites, where this node's files lie elsewhere.",
    },
  },
} as const satisfies Group;

export const directoryGroup = {
  title: 'Directory',
  commands: ['serve', 'directory'],
  settings: {
    dataDir: {
      name: 'data-dir',
      type: path('FOLDER'),
      meaning:
        'Where the directory keeps its state without Redis. By default that lasts as long as the command runs.',
    },
    redis: {
      name: 'redis',
      type: text('URL'),
      meaning:
        'Keep the state in Redis, which lets several directories run. With a password in it, use the variable.',
    },
    redisCa: {
      name: 'redis-ca',
      type: path('FILE'),
      meaning: "The authorities that Redis's certificate is checked against.",
    },
    redisName: {
      name: 'redis-name',
      type: identifier,
      default: 'covey',
      meaning: 'Every Redis key starts with `{NAME}:`, so that clusters can share one Redis.',
    },
    jaegerUrl: {
      name: 'jaeger-url',
      type: httpUrl,
      meaning: "Jaeger's pages, as a browser reaches them, for the console to link to.",
    },
  },
} as const satisfies Group;
