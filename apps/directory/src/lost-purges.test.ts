import { cp } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { directory, member, tempFolder, until } from './testing/cluster.ts';

/** A member that notes the purges it is given. */
function listener(url, id, options) {
  const purges = [];
  return { ...member(url, id, { onPurge: (purge) => purges.push(purge), ...options }), purges };
}

const historyOf = async (url) => {
  const headers = { authorization: 'Bearer token', connection: 'close' };
  const { purges } = await (await fetch(`${url}/api/v1/purges`, { headers })).json();
  return purges.map(({ request }) => request);
};

/** Two members have applied one purge, which the backup lacks. */
async function afterBackup() {
  const [dataDir, backup] = [await tempFolder(), await tempFolder()];
  const first = await directory({ dataDir });
  const members = ['n1', 'n2'].map((id) => listener(first.url, id));
  await until(async () => expect(await first.states()).toBe('n1 up,n2 up'));
  await cp(dataDir, backup, { recursive: true });
  expect(await members[0].membership.purge({ urls: ['/a'] })).toMatchObject({ complete: true });
  const [before, after] = members[0].purges.map(({ position }) => position);
  async function restart(from) {
    const copy = await tempFolder();
    await cp(from, copy, { recursive: true });
    return directory({ dataDir: copy, port: first.port });
  }
  return { first, members, dataDir, backup, before, after, restart };
}

test('one purge of everything stands in for lost purges, each time that the backup is restored', async () => {
  const { first, members, backup, before, restart } = await afterBackup();
  let running = first;
  for (const id of ['n3', 'n4']) {
    await running.close();
    for (const { purges } of members) purges.length = 0;
    running = await restart(backup);
    await until(() => members.forEach(({ purges }) => expect(purges).toHaveLength(1)));
    const returned = listener(first.url, id, { resumes: { position: before, awayMs: 0 } });
    await returned.membership.ready;
    expect(returned.purges.map(({ request }) => request)).toEqual([{ all: true }]);
    expect(await historyOf(first.url)).toEqual([{ all: true }]);
    await returned.membership.close();
  }
});

test("a node's disk can tell of the loss, but a disk from another cluster cannot", async () => {
  const { first, members, backup, before, after, restart } = await afterBackup();
  await Promise.all(members.map(({ membership }) => membership.close()));
  await first.close();
  const { url } = await restart(backup);
  await member(url, 'n3', { resumes: { position: 'other:9:x', awayMs: 0 } }).membership.ready;
  expect(await historyOf(url)).toEqual([]);
  const resumes = { position: before, lastSeen: after, awayMs: 0 };
  await member(url, 'n4', { resumes }).membership.ready;
  expect(await historyOf(url)).toEqual([{ all: true }]);
});

test('an ordinary restart purges nothing', async () => {
  const { first, dataDir, before, after, restart } = await afterBackup();
  await first.close();
  const { url } = await restart(dataDir);
  await member(url, 'n3', { resumes: { position: before, lastSeen: after, awayMs: 0 } }).membership
    .ready;
  expect(await historyOf(url)).toEqual([{ urls: ['/a'] }]);
});
