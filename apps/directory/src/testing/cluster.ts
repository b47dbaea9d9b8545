import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  DIRECTORY_PROTOCOL,
  HEARTBEAT_PATH,
  joinCluster,
  sign,
  SIGNATURE_HEADER,
  type ClusterView,
  type Heartbeat,
  type JoinOptions,
} from '@covey/cluster';
import { defaultClusterSettings, type DirectorySettings } from '@covey/config';
import { onTestFinished, vi } from 'vitest';
import { startDirectory } from '../directory.ts';

const SECRET = 'test-secret';

export const until = (check: () => unknown) => vi.waitFor(check, { timeout: 15_000, interval: 20 });

export async function tempFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'covey-directory-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  return folder;
}

export async function directory(settings: Partial<DirectorySettings> = {}) {
  const app = await startDirectory({
    host: '127.0.0.1',
    port: 0,
    logLevel: 'silent',
    clusterSecret: SECRET,
    adminToken: 'token',
    dataDir: undefined,
    cluster: defaultClusterSettings(tmpdir()),
    ...settings,
  });
  onTestFinished(() => app.close());
  async function cluster() {
    const headers = { authorization: 'Bearer token', connection: 'close' };
    const response = await fetch(`${app.url}/api/v1/cluster`, { headers });
    return (await response.json()) as { nodes: { id: string; state: string }[] };
  }
  const states = async () =>
    (await cluster()).nodes.map(({ id, state }) => `${id} ${state}`).join();
  return { ...app, port: Number(new URL(app.url).port), cluster, states };
}

export const node = (id: string) =>
  ({
    role: 'node',
    id,
    url: `http://${id}.test`,
    peerHost: '127.0.0.1',
    peerPort: 1,
    memoryBytes: 100,
  }) as const;

export function member(url: string, id: string, options: Partial<JoinOptions> = {}) {
  const views: ClusterView[] = [];
  const warnings: object[] = [];
  const warn = (details: object) => void warnings.push(details);
  const membership = joinCluster({
    directories: [url],
    secret: SECRET,
    log: { debug() {}, info() {}, warn, error: warn },
    member: node(id),
    status: () => ({ usedBytes: 7 }),
    onView: (view) => void views.push(view),
    ...options,
  });
  onTestFinished(() => membership.close());
  const maps = () => views.map(({ homeMap }) => homeMap.nodes.map((home) => home.id).join());
  return { membership, views, warnings, maps };
}

/** Sends one heartbeat, by default from node n1 on another machine. */
export async function beat(
  url: string,
  fields: Partial<Record<keyof Heartbeat, unknown>>,
  signal?: AbortSignal,
) {
  const body = JSON.stringify({
    protocol: DIRECTORY_PROTOCOL,
    member: node('n1'),
    process: { incarnation: 'first', machine: 'elsewhere', pid: 1, startedAtMs: 0 },
    sequence: 1,
    knownNodes: [],
    usedBytes: 0,
    intent: 'stay',
    strict: false,
    urgent: false,
    ...fields,
  });
  const headers = { [SIGNATURE_HEADER]: sign(SECRET, 'request', body), connection: 'close' };
  const response = await fetch(url + HEARTBEAT_PATH, { method: 'POST', headers, body, signal });
  return (await response.json()) as {
    ticket?: string;
    accepted?: boolean;
    error?: string;
    news?: { revision: string };
  };
}
