import type { clusterTlsGroup } from './declared/cluster-tls.ts';
import type { ValuesOf } from './setting.ts';
import { UserError } from './user-error.ts';

/** Refuses TLS that is half set up, since that would send in the clear what was meant to be hidden. */
export function checkClusterTls(
  { clusterCert, clusterKey, clusterCa }: ValuesOf<typeof clusterTlsGroup>,
  directories: readonly string[],
  caAlone: 'enough' | 'not enough' = 'not enough',
): void {
  const needsCert = clusterKey ?? (caAlone === 'enough' ? undefined : clusterCa);
  if (clusterCert === undefined && needsCert !== undefined)
    throw new UserError('TLS in the cluster needs a certificate; set COVEY_CLUSTER_CERT');
  const plain = directories.find((url) => !/^https:/i.test(url));
  if ((clusterCert ?? clusterCa) !== undefined && plain !== undefined)
    throw new UserError(
      `the cluster uses TLS, but the directory is ${plain}; name it with https://`,
    );
}
