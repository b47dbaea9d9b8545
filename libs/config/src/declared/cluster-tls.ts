import type { Group } from '../setting.ts';
import { path } from '../value-types.ts';

export const clusterTlsGroup = {
  title: 'TLS in the cluster',
  commands: ['dispatcher', 'handler', 'directory', 'admin'],
  settings: {
    clusterCert: {
      name: 'cluster-cert',
      type: path('FILE'),
      meaning: "This process's PEM certificate, which turns TLS on among the members.",
    },
    clusterKey: {
      name: 'cluster-key',
      type: path('FILE'),
      meaning: "Its key. By default it is in the certificate's file.",
    },
    clusterCa: {
      name: 'cluster-ca',
      type: path('FILE'),
      meaning:
        "The private authority that signs the members' certificates. By default the certificate is its own.",
    },
  },
} as const satisfies Group;
