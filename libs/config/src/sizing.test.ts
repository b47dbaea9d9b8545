import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readMachineLimits } from './machine-limits.ts';
import { readServeSettings } from './serve-settings.ts';

const [MIB, GIB] = [2 ** 20, 2 ** 30];
const HOST = { cores: 64, memoryBytes: 256 * GIB };

function folderOf(files) {
  const root = mkdtempSync(join(tmpdir(), 'covey-limits-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  }
  return root;
}

function serve(limits, line = '') {
  const args = ['http://127.0.0.1:9000', ...line.split(' ').filter(Boolean)];
  const settings = readServeSettings({ args, env: {}, cwd: folderOf({}) }, limits);
  return {
    nodes: settings.handlers.map(({ memoryBytes }) => memoryBytes / MIB),
    workers: settings.dispatcher.workers,
    front: settings.dispatcher.frontMemoryBytes / MIB,
    needed: settings.neededBytes / MIB,
  };
}

test.for(
  Object.entries({
    'cgroup v2 in a container': {
      'proc/self/cgroup': '0::/',
      'sys/fs/cgroup/cpu.max': '200000 100000',
      'sys/fs/cgroup/memory.max': GIB,
    },
    'cgroup v2, where the groups above are tighter': {
      'proc/self/cgroup': '0::/pods/pod/app',
      'proc/self/mountinfo': '30 20 0:26 / /run/my\\040groups rw shared:4 - cgroup2 cgroup2 rw',
      'run/my groups/pods/cpu.max': '75000 50000',
      'run/my groups/pods/pod/cpu.max': 'max 100000',
      'run/my groups/pods/pod/memory.high': GIB,
      'run/my groups/pods/pod/app/cpu.max': '800000 100000',
      'run/my groups/pods/pod/app/memory.max': 'max',
      'run/my groups/pods/other/memory.max': MIB,
    },
    "cgroup v1, mounted from the container's own group": {
      'proc/self/cgroup': '5:cpuset:/\n4:memory:/docker/a/app\n3:cpu,cpuacct:/docker/a\n0::/',
      'proc/self/mountinfo': [
        '30 20 0:26 /docker/a /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct',
        '31 20 0:27 / /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset',
        '32 20 0:28 /docker/a /sys/fs/cgroup/memory ro master:9 - cgroup cgroup rw,memory',
      ].join('\n'),
      'sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us': 200_000,
      'sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us': 100_000,
      'sys/fs/cgroup/memory/memory.limit_in_bytes': 4 * GIB,
      'sys/fs/cgroup/memory/app/memory.limit_in_bytes': GIB,
    },
  }),
)('2 CPUs and 1 GiB on a large host are read from %s', ([, files]) => {
  const limits = readMachineLimits(folderOf(files), HOST);
  expect(limits).toEqual({ cores: 2, memoryBytes: GIB });
  expect(serve(limits)).toEqual({ nodes: [144, 144], workers: 1, front: 32, needed: 1024 });
});

test.for([
  {},
  { 'proc/self/cgroup': '0::/', 'sys/fs/cgroup/cpu.max': 'max 100000' },
  { 'proc/self/cgroup': '0::/', 'sys/fs/cgroup/cpu.max': '1 0', 'sys/fs/cgroup/memory.max': '?' },
  {
    'proc/self/cgroup': '2:memory:/\n1:cpu:/',
    'sys/fs/cgroup/cpu/cpu.cfs_quota_us': -1,
    'sys/fs/cgroup/cpu/cpu.cfs_period_us': 100_000,
    'sys/fs/cgroup/memory/memory.limit_in_bytes': '9223372036854771712',
  },
])("without a limit, the host's figures stand: %j", (files) => {
  expect(readMachineLimits(folderOf(files), HOST)).toEqual(HOST);
});

test.for([
  ['--nodes 1', { nodes: [256], workers: 1 }],
  ['--memory 300MiB', { nodes: [300], workers: 1 }],
  ['--memory 1GiB,2GiB', { nodes: [1024, 2048], workers: 1 }],
  ['--workers 2', { nodes: [64, 64], workers: 2 }],
  ['--front-memory 128MiB', { nodes: [96, 96], front: 128 }],
  ['--nodes 3 --workers 4 --memory 1GiB', { nodes: [1024, 1024, 1024], workers: 4 }],
  ['--workers 4 --partition /videos/=n2', { nodes: [32, 32], workers: 4 }],
])('%s wins over the limits, and the rest is fitted around it', ([line, size]) => {
  expect(serve({ cores: 2, memoryBytes: GIB }, line)).toMatchObject(size);
});

test('the defaults fit every limit that has room for one node and one worker', () => {
  for (const cores of [1, 3, 8, 64])
    for (let limit = 584; limit < 16_000; limit = Math.ceil(limit * 1.3))
      expect(serve({ cores, memoryBytes: limit * MIB }).needed).toBeLessThanOrEqual(limit);
});

test('the tables in the manual are what serve chooses', () => {
  const page = readFileSync(new URL('../../../docs/listener.md', import.meta.url), 'utf8');
  const section = /## Cores and memory\n(.*?)\n## /s.exec(page)[1];
  const numberIn = (cell) => parseInt(cell.replace(',', '')) * (cell.includes('GiB') ? 1024 : 1);
  const rows = section.match(/^\| \d.*/gm).map((row) => row.split('|').slice(1, -1).map(numberIn));
  expect(rows).toHaveLength(11);
  for (const [cores, ...cells] of rows) {
    const limit = cells.length === 4 ? cells[0] : Infinity;
    const { nodes, workers, needed } = serve({ cores, memoryBytes: limit * MIB });
    expect(cells).toEqual(
      limit === Infinity
        ? [nodes.length, workers, needed]
        : [limit, nodes.length, nodes[0], workers],
    );
  }
});
