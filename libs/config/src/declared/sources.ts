import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import * as z from 'zod';
import { originAddress, phpAddress } from '../origin-address.ts';
import { namedServerLists } from '../server-lists.ts';
import type { Group } from '../setting.ts';
import { UserError } from '../user-error.ts';
import {
  duration,
  host,
  httpUrl,
  integer,
  matching,
  onOff,
  path,
  scalar,
  wordsOf,
} from '../value-types.ts';

/** The value is the file's text, so that the nodes need not have the file. */
const certificates = scalar(
  'FILE',
  'a PEM file of certificates',
  z.string().includes('-----BEGIN CERTIFICATE-----'),
  (name, baseDir) => {
    try {
      return readFileSync(resolve(baseDir, name), 'utf8');
    } catch (error) {
      throw new UserError(
        `${resolve(baseDir, name)} cannot be read (${(error as NodeJS.ErrnoException).code})`,
      );
    }
  },
);

export const upstreamGroup = {
  title: 'Origins and buckets',
  commands: ['serve', 'directory'],
  perSite: true,
  settings: {
    connectTimeoutMs: {
      name: 'connect-timeout',
      type: duration(1),
      default: '3s',
      meaning: 'How long a connection to the source may take.',
    },
    responseTimeoutMs: {
      name: 'response-timeout',
      type: duration(1, 300_000),
      default: '30s',
      meaning: 'How long the source may take to begin its response.',
    },
    bodyTimeoutMs: {
      name: 'body-timeout',
      type: duration(),
      default: '5m',
      meaning: 'How long the source may be silent within a body; 0 is for ever.',
    },
    maxSourceRequests: {
      name: 'max-source-requests',
      type: integer(1, 100_000),
      default: '256',
      meaning: "How many of one node's requests may await the source's response. The rest queue.",
    },
    originCa: {
      name: 'origin-ca',
      type: certificates,
      meaning:
        "The authorities that the source's certificate is checked against, in place of the usual ones.",
    },
    originServerName: {
      name: 'origin-server-name',
      type: host,
      meaning:
        "The name asked for in TLS and checked in the certificate. By default the source's own.",
    },
  },
} as const satisfies Group;

export const originGroup = {
  title: 'Origins',
  commands: ['serve', 'directory'],
  perSite: true,
  settings: {
    moreOrigins: {
      name: 'more-origins',
      type: wordsOf(originAddress),
      meaning: 'More servers with the same content. In the file, source may be a list instead.',
    },
    origins: {
      name: 'origins',
      type: namedServerLists,
      meaning: 'Other pools of servers by name, for rules with `origin` to choose.',
    },
    stripPrefix: {
      name: 'strip-prefix',
      type: onOff,
      meaning: "Leave the site's prefix out of the path that the origin is asked for.",
    },
    originCert: {
      name: 'origin-cert',
      type: path('FILE'),
      meaning:
        'A PEM certificate that the origin is shown. Each member that asks the origin reads the file itself.',
    },
    originKey: {
      name: 'origin-key',
      type: path('FILE'),
      meaning: "Its key. By default that is in the certificate's file.",
    },
    healthCheck: {
      name: 'health-check',
      type: matching('PATH', /^\/[!-~]{0,1023}$/, 'a path like /healthz'),
      meaning: 'A path that is asked of each origin every 2 s. One that fails it gets no requests.',
    },
    preserveHost: {
      name: 'preserve-host',
      type: onOff,
      default: 'false',
      meaning: "Send the client's Host to the origin, and cache each host apart.",
    },
    requestDirectives: {
      name: 'request-directives',
      type: onOff,
      default: 'true',
      meaning: "Obey a client's Cache-Control, with which a reload reaches the origin.",
    },
  },
} as const satisfies Group;

/** Read into `otherwise` of the source, together with the settings of origins. */
export const otherwiseGroup = {
  title: 'Files before an origin',
  commands: ['serve', 'directory'],
  perSite: true,
  settings: {
    otherwise: {
      name: 'otherwise',
      type: wordsOf(originAddress),
      optional: true,
      meaning:
        'The origin that answers what a folder or bucket lacks, and every method but GET and HEAD.',
    },
  },
} as const satisfies Group;

/** Read into `otherwise` of a folder. */
export const phpGroup = {
  title: 'PHP',
  commands: ['serve', 'directory'],
  perSite: true,
  settings: {
    php: {
      name: 'php',
      type: wordsOf(phpAddress),
      optional: true,
      meaning: "The socket or HOST:PORT of each PHP-FPM that runs the folder's scripts.",
    },
    phpRoot: {
      name: 'php-root',
      type: matching('FOLDER', /^\/[^\0]*$/, 'an absolute path like /var/www/html'),
      meaning: 'The folder as PHP sees it, if that differs, as it does in a container.',
    },
  },
} as const satisfies Group;

export const s3Group = {
  title: 'Buckets',
  commands: ['serve', 'directory'],
  perSite: true,
  settings: {
    s3Region: {
      name: 's3-region',
      type: matching('REGION', /^[\w-]+$/, 'a region like eu-west-1'),
      meaning: "The bucket's region. By default AWS_REGION, else us-east-1.",
    },
    s3Endpoint: {
      name: 's3-endpoint',
      type: httpUrl,
      meaning: 'The URL of a compatible store. By default AWS_ENDPOINT_URL_S3 or AWS_ENDPOINT_URL.',
    },
    s3PathStyle: {
      name: 's3-path-style',
      type: onOff,
      meaning:
        'Name the bucket in the path. That is the default with an endpoint, or a name with dots.',
    },
    s3Anonymous: {
      name: 's3-anonymous',
      type: onOff,
      meaning: 'Read a public bucket without credentials.',
    },
  },
} as const satisfies Group;
