import { randomUUID } from 'node:crypto';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { ADMIN_TOKEN, ask, Cluster, makeCertificate, Program, until } from '@covey/harness';
import type { Network, Scope } from '@covey/harness';

export const DISPATCHERS = ['d1', 'd2'];
export const NODES = ['n1', 'n2', 'n3', 'n4'];
export const DIRECTORIES = ['directory1', 'directory2'];
export const APPS = [...DISPATCHERS, ...NODES, ...DIRECTORIES, 'admin'];
const PORTS = { COVEY_PORT: '8080', COVEY_PEER_PORT: '7400', COVEY_METRICS_PORT: '9400' };

function appOf(host: string): string {
  if (host === 'admin') return host;
  return DIRECTORIES.includes(host) ? 'directory' : host.startsWith('d') ? 'dispatcher' : 'handler';
}

/** Each app's artifact alone on a host of its own, with the secret and TLS, and Redis on another. */
export class Fleet {
  readonly programs = new Map<string, Program>();
  private readonly secret = randomUUID();
  private readonly password = randomUUID();
  private readonly certificate;
  /** A node finds its disk again when it is started anew. */
  private readonly disks: string;

  constructor(
    private readonly scope: Scope,
    private readonly network: Network,
    private readonly originUrl: string,
  ) {
    this.certificate = makeCertificate(scope, 'covey', network.addressOf('redis'));
    this.disks = scope.folder();
  }

  urlOf(host: string): string {
    return `http${DIRECTORIES.includes(host) ? 's' : ''}://${this.network.addressOf(host)}:8080`;
  }

  /** Through the console, which finds a directory that answers. */
  get cluster(): Cluster {
    return new Cluster(this.scope, this.programs.get('admin')!, this.urlOf('admin'));
  }

  startRedis(): void {
    const { certFile, keyFile } = this.certificate;
    const words = [
      ...this.network.on('redis', { PATH: process.env.PATH! }),
      ...['redis-server', '--port', '0', '--tls-port', '6379', '--tls-auth-clients', 'no'],
      ...['--tls-cert-file', certFile, '--tls-key-file', keyFile],
      ...['--requirepass', this.password, '--save', ''],
    ];
    this.programs.set('redis', new Program(this.scope, words));
  }

  start(host: string): void {
    this.programs.set(host, this.run(host));
  }

  /** `alter` may change the copy of the artifact before it starts. */
  run(host: string, changes: Record<string, string> = {}, alter?: (main: string) => void): Program {
    const { network, certificate, scope } = this;
    const cwd = scope.folder();
    cpSync(new URL(`../../../apps/${appOf(host)}/dist`, import.meta.url), cwd, { recursive: true });
    alter?.(join(cwd, 'main.js'));
    const variables = {
      ...PORTS,
      COVEY_HOST: network.addressOf(host),
      COVEY_ID: host,
      COVEY_MEMORY: '32MiB',
      COVEY_DISK: join(this.disks, host),
      COVEY_DISK_SIZE: '128MiB',
      COVEY_FRONT_MEMORY: '4MiB',
      COVEY_SOURCE: this.originUrl,
      COVEY_DIRECTORY: DIRECTORIES.map((each) => this.urlOf(each)).join(),
      COVEY_ADMIN_TOKEN: ADMIN_TOKEN,
      COVEY_CLUSTER_SECRET: this.secret,
      COVEY_CLUSTER_CERT: certificate.certFile,
      COVEY_CLUSTER_KEY: certificate.keyFile,
      COVEY_REDIS: `rediss://:${this.password}@${network.addressOf('redis')}`,
      COVEY_REDIS_CA: certificate.certFile,
      ...changes,
    };
    return new Program(scope, [...network.on(host, variables), process.execPath, 'main.js'], {
      cwd,
    });
  }

  async untilWhole(): Promise<void> {
    const isReady = async (host: string): Promise<boolean> => {
      const isMember = [...NODES, ...DISPATCHERS].includes(host);
      const url = isMember ? this.urlOf(host).replace(':8080', ':9400') : this.urlOf(host);
      return (await ask(url, '/readyz', { agent: false })).status === 200;
    };
    for (const host of APPS) await until(`${host} is ready`, () => isReady(host), 60_000);
    await until('every node is up', async () => {
      const { nodes } = await this.cluster.status();
      return nodes.filter(({ state }) => state === 'up').length === NODES.length;
    });
  }
}
