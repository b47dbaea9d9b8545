import { isIP } from 'node:net';
import type { DirectorySettings } from './app-settings.ts';
import type { ClusterSettings } from './settings.ts';
import { UserError } from './user-error.ts';

const DNS_NAME = /^(?!-)[a-z\d-]{1,63}(?<!-)(?:\.(?!-)[a-z\d-]{1,63}(?<!-))*$/;

/** HTTP-01 proves neither a wildcard nor an address. One malformed name would fail a whole order. */
export const canBeCertified = (host: string): boolean => DNS_NAME.test(host) && !isIP(host);

export const hostsOf = ({ sites }: ClusterSettings): string[] => [
  ...new Set(sites.flatMap(({ hosts }) => hosts)),
];

/** `keepsState` says whether the directory has a place that outlasts a restart. */
export function checkAcme({ acme, cluster }: DirectorySettings, keepsState: boolean): void {
  if (acme === undefined) return;
  if (!keepsState)
    throw new UserError(
      '--acme needs somewhere to keep its certificates, or every restart would order new ones; give --data-dir or --redis',
    );
  if (!hostsOf(cluster).some(canBeCertified))
    throw new UserError(
      '--acme needs a site with hosts, as in "sites: [{ source: …, hosts: [www.example.com] }]" in covey.yaml; wildcards and addresses cannot be proved by HTTP',
    );
}

/** Keys go to the members under this secret, and without one any program on the machine could ask for them. */
export function checkAcmeSecret({
  acme,
  clusterSecret,
}: {
  acme: string | undefined;
  clusterSecret: string | undefined;
}): void {
  if (acme !== undefined && clusterSecret === undefined)
    throw new UserError(
      '--acme sends private keys to the dispatchers; set COVEY_CLUSTER_SECRET to the same value on every member',
    );
}
