import type { Group } from '../setting.ts';
import { httpUrl, matching, path } from '../value-types.ts';

export const acmeGroup = {
  title: 'Automatic HTTPS',
  commands: ['serve', 'directory'],
  settings: {
    acme: {
      name: 'acme',
      type: matching('EMAIL', /^[^\s@,]+@[^\s@,]+\.[^\s@,]+$/, 'an e-mail address'),
      commands: ['serve', 'directory', 'dispatcher', 'handler'],
      meaning:
        "Get and renew certificates for the sites' hosts, and agree to the authority's terms. Give it to the directory, to every dispatcher, and to each node that has a node-tls-port.",
    },
    acmeDirectory: {
      name: 'acme-directory',
      type: httpUrl,
      default: 'https://acme-v02.api.letsencrypt.org/directory',
      meaning: "The authority's ACME directory.",
    },
    acmeCa: {
      name: 'acme-ca',
      type: path('FILE'),
      meaning:
        'The authorities that its own certificate is checked against, in place of the usual ones.',
    },
  },
} as const satisfies Group;
