import { fuzzRuns } from '@covey/harness';
import { expect, test } from 'vitest';
import { DiskNode, seeded } from '../testing/disk-node.ts';

const KEYS = Array.from({ length: 40 }, (_, i) => `/${'abc'[i % 3]}/${i}`);
const SIZE_BYTES = 384 * 1024;

/** What a client may be given: for each key, no version from before its last purge. */
class Run {
  floors = new Map();
  fromDisk = 0;

  constructor(seed) {
    this.random = seeded(seed);
    const memoryBytes = seed % 2 ? 0 : 20_000;
    this.node = new DiskNode(seed, { sizeBytes: SIZE_BYTES, memoryBytes });
    this.node.sizeOf = (key) =>
      [0, 300, 3000, 20_000][Number(key.slice(3)) % 4] + (key === '/b/7' ? 50_000 : 0);
    this.node.lifetimeMs = 200_000;
  }

  pick(items) {
    return items[Math.floor(this.random() * items.length)];
  }

  purge(isHeard) {
    const key = this.pick(KEYS);
    const byName = [{ names: [{ name: key, scope: '' }] }, (each) => each === key];
    const [purge, covers] = this.pick([
      ...Array(6).fill(byName),
      [
        { prefixes: [{ name: key.slice(0, 4), scope: '' }] },
        (each) => each.startsWith(key.slice(0, 4)),
      ],
      [{ tags: ['tag4'] }, (each) => each.length === 4],
      this.random() < 0.2 ? [{ all: true }, () => true] : byName,
    ]);
    const soft = this.random() < 0.3;
    // A soft purge of what has not changed leads to a 304.
    for (const each of soft && this.random() < 0.5 ? [] : KEYS.filter(covers))
      this.floors.set(each, this.node.change(each));
    this.node.purge({ ...purge, soft }, isHeard);
  }

  async get(key = this.pick(KEYS), variant = this.pick(['', '', 'br'])) {
    const floor = this.floors.get(key) ?? 0;
    const found = await this.node.get(key, variant);
    if (Number(found?.content.version) < floor)
      throw new Error(`a purged ${key} came from ${found.provenance}`);
    if (found?.provenance === 'disk') this.fromDisk++;
  }

  async act(steps) {
    const { node } = this;
    for (let step = 0; step < steps && !node.folder.isDead; step++) {
      const draw = this.random();
      if (draw < 0.7) await this.get();
      // Reads that are under way meet a purge, and a walk that moves the position on.
      else if (draw < 0.75)
        await Promise.all([this.get(), this.get(), this.purge(true), node.pass(61_000, 61_000)]);
      else if (draw < 0.85) this.purge(true);
      else await node.pass(this.pick([100, 1000, 64_000]), this.pick([100, 16_000]) * 10);
    }
  }

  async checkAll() {
    await this.node.start();
    for (const key of KEYS) for (const variant of ['', 'br']) await this.get(key, variant);
    expect(this.node.folder.peakBytes).toBeLessThanOrEqual(SIZE_BYTES);
  }
}

test.each(['process', 'power'])(
  'a crash of the %s at any step brings back nothing purged',
  async (kind) => {
    let fromDisk = 0;
    for (let step = 1, died = true; died; step++) {
      const run = new Run(kind === 'power' ? 1 : 2);
      const { node } = run;
      await node.start({ diesAfter: step });
      await run.act(70);
      if (!node.folder.isDead) await node.stop();
      died = node.folder.isDead;
      if (kind === 'power') node.folder.losePower();
      run.purge(false);
      run.fromDisk = 0;
      await run.checkAll();
      fromDisk += run.fromDisk;
    }
    expect(fromDisk).toBeGreaterThan(500);
  },
  60_000,
);

const { seed: firstSeed, numRuns } = fuzzRuns(30);

test('lives that end in crashes, on a disk that fails and rots, give no wrong or purged byte', async () => {
  let fromDisk = 0;
  for (let seed = firstSeed; seed < firstSeed + numRuns; seed++) {
    const run = new Run(seed);
    const { node, random } = run;
    const { folder } = node;
    const live = async () => {
      const failing = run.pick([0, 0, 0.03]);
      folder.trouble = (kind) => (kind !== 'list' && random() < failing ? 'EIO' : undefined);
      folder.capacityBytes = run.pick([Infinity, Infinity, SIZE_BYTES / 2]);
      node.logLength = run.pick([Infinity, Infinity, Infinity, 5]);
      await node.start({ diesAfter: Math.ceil(random() * 400) });
      await run.act(150);
      if (!folder.isDead) await node.stop();
      if (random() < 0.6) folder.losePower();
      while (random() < 0.4) folder.corrupt();
      while (random() < 0.6) run.purge(false);
    };
    try {
      for (let life = 0; life < 8; life++) await live();
      folder.trouble = () => undefined;
      await run.checkAll();
    } catch (error) {
      throw new Error(`seed ${seed}: ${error.message}`, { cause: error });
    }
    fromDisk += run.fromDisk;
  }
  expect(fromDisk).toBeGreaterThan(30 * numRuns);
}, 600_000);
