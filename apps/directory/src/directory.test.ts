import { freePort } from '@covey/harness';
import { expect, test, vi } from 'vitest';
import { beat, directory, member, node, tempFolder, until } from './testing/cluster.ts';

test('members join, are listed as the contract says, and leave', async () => {
  const { url, cluster, states } = await directory();
  const [n1, n2] = [member(url, 'n1'), member(url, 'n2')];
  const front = { ...node('d1'), role: 'dispatcher', memoryBytes: 0 } as const;
  member(url, 'd1', { member: front, status: undefined });
  const { pid } = process;
  await until(async () =>
    expect(await cluster()).toEqual({
      nodes: ['n1', 'n2'].map((id) => ({
        id,
        url: node(id).url,
        state: 'up',
        pid,
        memoryBytes: 100,
        usedBytes: 7,
        diskBytes: 0,
        diskUsedBytes: 0,
        purgeLag: 0,
      })),
      dispatchers: [{ id: 'd1', url: front.url, pid }],
      services: [],
      keepsState: false,
    }),
  );
  await until(() => expect(n1.maps().at(-1)).toBe('n1,n2'));
  const { epoch } = n1.views.at(-1)!.homeMap;
  await n2.membership.close();
  expect(await states()).toBe('n1 up');
  await until(() => expect(n1.maps().at(-1)).toBe('n1'));
  expect(n1.views.at(-1)!.homeMap).toMatchObject({ nodes: [{ id: 'n1', weight: 100 }] });
  expect(n1.views.at(-1)!.homeMap.epoch).toBeGreaterThan(epoch);
});

test('the API needs its token, and errors are JSON', async () => {
  const { url } = await directory();
  for (const [path, token, status] of [
    ['cluster', '', 401],
    ['cluster', 'toke', 401],
    ['none', 'token', 404],
  ] as const) {
    const response = await fetch(`${url}/api/v1/${path}`, {
      headers: { authorization: `Bearer ${token}` },
    });
    expect([response.status, await response.json()]).toEqual([
      status,
      { error: expect.any(String) },
    ]);
  }
  expect(await (await fetch(url)).text()).toContain('admin port');
});

test('a member may start first, and passes over a directory that is down', async () => {
  const [dead, late] = [await directory(), await directory()];
  await Promise.all([dead.close(), late.close()]);
  const n1 = member(late.url, 'n1', { directories: [dead.url, late.url] });
  await until(() => expect(n1.warnings).toHaveLength(2));
  await directory({ port: late.port });
  await n1.membership.ready;
  expect(n1.views[0]!.nodes).toMatchObject([
    { state: 'joining', incarnation: n1.membership.incarnation },
  ]);
});

test('a wrong secret is logged once', async () => {
  const { url, states } = await directory();
  const status = vi.fn(() => ({ usedBytes: 0 }));
  const n1 = member(url, 'n1', { secret: 'wrong', status });
  await until(() => expect(status.mock.calls.length).toBeGreaterThan(4));
  expect(n1.warnings).toEqual([
    { directory: url, cause: expect.stringContaining('COVEY_CLUSTER_SECRET') },
  ]);
  expect(await states()).toBe('');
});

test('another protocol is refused', async () => {
  const { url } = await directory();
  expect((await beat(url, { protocol: 99 })).error).toContain('same release');
});

test('a live id is refused on any machine, and is free once its member has left', async () => {
  const { url } = await directory();
  const first = member(url, 'n1');
  await first.membership.ready;
  expect((await beat(url, { ticket: (await beat(url, {})).ticket })).error).toContain('is taken');
  const second = member(url, 'n1');
  await until(() =>
    expect(second.warnings).toMatchObject([{ cause: expect.stringContaining('is taken') }]),
  );
  expect([first.warnings, second.views]).toEqual([[], []]);
  await first.membership.close();
  await second.membership.ready;
});

test.each([
  ['is closed', 'another'],
  ["is its successor's", 'elsewhere'],
])('a silent member whose port %s is replaced without its lease', async (_, machine) => {
  vi.useFakeTimers({ toFake: ['setInterval'] });
  const { url, port } = await directory().finally(() => vi.useRealTimers());
  const { ticket } = await beat(url, {});
  const member = { ...node('n1'), peerPort: machine === 'elsewhere' ? port : await freePort() };
  await beat(url, { ticket, member });
  const process = { incarnation: 'second', machine, pid: 2, startedAtMs: 1 };
  const claim = () => beat(url, { ticket, member, process });
  expect((await claim()).error).toContain('is taken');
  await until(async () => expect((await claim()).accepted).toBe(true));
});

test('a silent node is down when its lease ends', async () => {
  const { url, states } = await directory();
  await beat(url, { ticket: (await beat(url, {})).ticket });
  expect(await states()).toBe('n1 joining');
  await until(async () => expect(await states()).toBe('n1 down'));
});

test('a node that hangs up is down without the help of its lease', async () => {
  vi.useFakeTimers({ toFake: ['setInterval'] });
  const { url, states } = await directory().finally(() => vi.useRealTimers());
  const { ticket } = await beat(url, {});
  const { purges } = await beat(url, { ticket, sequence: 0 });
  const { news } = await beat(url, { ticket, revision: 'old', position: purges[0].position });
  const line = new AbortController();
  const held = beat(
    url,
    { ticket, sequence: 2, revision: news!.revision, usedBytes: 9, position: purges[0].position },
    line.signal,
  );
  const headers = { authorization: 'Bearer token' };
  await until(async () =>
    expect(await (await fetch(`${url}/api/v1/cluster`, { headers })).text()).toContain(
      '"usedBytes":9',
    ),
  );
  line.abort();
  await expect(held).rejects.toThrow();
  await until(async () => expect(await states()).toBe('n1 down'));
});

test('a heartbeat sent again has no effect, after a goodbye or a restart', async () => {
  const first = await directory();
  const { ticket } = await beat(first.url, {});
  await beat(first.url, { ticket });
  await beat(first.url, { ticket, sequence: 2, intent: 'leave' });
  expect((await beat(first.url, { ticket })).error).toContain('older');
  expect(await first.states()).toBe('');
  await first.close();
  const second = await directory({ port: first.port });
  expect((await beat(second.url, { ticket })).accepted).toBe(false);
  expect(await second.states()).toBe('');
});

test.each(['kept', 'lost'])('a restart with its state %s pushes no partial map', async (state) => {
  const dataDir = state === 'kept' ? await tempFolder() : undefined;
  const first = await directory({ dataDir });
  const members = ['n1', 'n2', 'n3'].map((id) => member(first.url, id));
  await until(() => members.forEach(({ maps }) => expect(maps().at(-1)).toBe('n1,n2,n3')));
  const { epoch } = members[0]!.views.at(-1)!.homeMap;
  await first.close();
  for (const { views } of members) views.length = 0;
  await directory({ dataDir, port: first.port });
  await until(() => members.forEach(({ views }) => expect(views).not.toEqual([])));
  expect(new Set(members.flatMap(({ maps }) => maps()))).toEqual(new Set(['n1,n2,n3']));
  expect(members[0]!.views[0]!.homeMap.epoch).toBeGreaterThanOrEqual(epoch);
});

test('a remembered node is awaited, but not for ever', async () => {
  const { url } = await directory();
  const { ticket } = await beat(url, {});
  let sequence = 0;
  const call = () =>
    beat(url, { ticket, sequence: ++sequence, revision: 'lost 9', knownNodes: ['n1', 'n2'] });
  expect(await call()).toEqual({ accepted: true, ticket: expect.any(String) });
  await until(async () => expect((await call()).news).toBeDefined());
});
