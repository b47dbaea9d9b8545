import { Invalidations, LEASE_MS } from '@covey/cluster';
import { JSON_CODEC, ObjectSpace, PeerFailure, PeerGone, PeerSilence } from '@covey/object-space';
import { FakeFolder, LogDisk, seeded, settle } from '@covey/store/testing';
import { vi } from 'vitest';

const STEP_MS = 50;
const SILENCE_MS = 2500;
const AWAY_MS = 1500;
const TUNING = {
  policy: 'lru',
  favour: 'balanced',
  reportIntervalMs: 1000,
  burstThreshold: 32,
  agingPeriodMs: 1e9,
  nChance: 0,
};

/**
 * Real object spaces, disks and `Invalidations`, wired as a node and a dispatcher wire them, on a made-up
 * clock and network. The directory is a model. Members whose id starts with `n` are nodes with a disk, and
 * the others are dispatchers that pass. The caller fakes `setTimeout`.
 */
export class FakeCluster {
  nowMs = 0;
  /** How far the machines' wall clock has been stepped. */
  skewMs = 0;
  members = new Map();
  versions = new Map();
  log = [{ position: 'log:0:' }];
  /** Is told when a member learns of an invalidation or a purge. */
  onLearnt = () => {};
  folders = new Map();
  epoch = 0;
  /** Positions that the directory has lost, and has not yet replaced with a purge of everything. */
  lost = new Set();

  constructor(seed, { scheme = 'home' } = {}) {
    this.random = seeded(seed * 7919 + 1);
    this.scheme = scheme;
  }

  get awake() {
    return [...this.members.values()].filter((member) => member.alive && !member.frozen);
  }

  async pass(ms) {
    for (let left = ms; left > 0; left -= STEP_MS) {
      this.nowMs += STEP_MS;
      vi.advanceTimersByTime(STEP_MS);
      this.watchLeases();
      for (const member of this.awake) {
        this.beat(member);
        member.space.tick();
        member.invalidations.tick();
      }
      await settle();
    }
  }

  /** Runs the clock until the work is done. */
  async run(work) {
    let isDone = false;
    const done = Promise.resolve(work).finally(() => (isDone = true));
    for (const endMs = this.nowMs + 30_000; await settle(), await settle(), !isDone;) {
      if (this.nowMs > endMs) throw new Error('the work never ended');
      await this.pass(STEP_MS);
    }
    return done;
  }

  async start(id) {
    const startedAtMs = this.nowMs;
    const nowMs = () => this.nowMs - startedAtMs;
    const isNode = id.startsWith('n');
    const member = { id, isNode, incarnation: `${id}.${++this.epoch}`, alive: true, state: 'up' };
    if (isNode) member.disk = await this.openDisk(id, nowMs);
    const transport = { call: (to, message) => this.call(member, to, message) };
    const environment = { transport, nowMs, random: this.random, overloaded: () => false };
    const space = new ObjectSpace({
      ...{ id, environment, scheme: this.scheme, tuning: TUNING, disk: member.disk },
      capacity: { memoryBytes: isNode ? 24 : 0, counts: 'bodies' },
      loader: this.loader(),
    });
    const dropSpellings = space.dropSpellings.bind(space);
    space.dropSpellings = (digest, atMs) => {
      this.onLearnt(member, { digest, atMs: atMs + startedAtMs });
      dropSpellings(digest, atMs);
    };
    Object.assign(member, {
      space,
      invalidations: new Invalidations(id, space, environment, member.disk),
      position: member.disk?.position,
      heardAtMs: this.nowMs - (member.disk?.position ? AWAY_MS + 1 + member.disk.idleMs : 0),
      held: [],
    });
    this.members.set(id, member);
    await this.rejoin(member);
    return member;
  }

  async stop(member) {
    this.members.delete(member.id);
    member.alive = false;
    this.epoch++;
    await this.run(member.disk?.close());
  }

  kill(member, { losesPower = false } = {}) {
    Object.assign(member, { alive: false, frozen: false, silentSinceMs: this.nowMs });
    const folder = this.folders.get(member.id);
    folder?.mount();
    if (losesPower) folder?.losePower();
  }

  freeze(member) {
    Object.assign(member, { frozen: true, isCurrent: false, silentSinceMs: this.nowMs });
  }

  async thaw(member) {
    Object.assign(member, { frozen: false, state: 'up' });
    this.epoch++;
    for (const resume of member.held.splice(0)) resume();
    await this.rejoin(member);
  }

  change(key) {
    return this.versions.set(key, (this.versions.get(key) ?? 0) + 1).get(key);
  }

  post(member, keys) {
    return this.run(member.invalidations.invalidate(keys));
  }

  /** Gives the purge's position, once the members that are awake have applied it. */
  async purge(purge) {
    const position = this.append(purge);
    await this.pass(STEP_MS);
    return position;
  }

  /** Puts the purge log back to an earlier length, as a restore from a backup does. */
  restore(length) {
    for (const { position } of this.log.splice(length)) this.lost.add(position);
  }

  async get(member, key) {
    const { content, provenance } = await this.run(member.space.get(key, {}));
    return { version: Number(content.version), provenance };
  }

  append(purge, name = this.log.at(-1).position.split(':')[0]) {
    const position = `${name}:${this.log.length}:${++this.epoch}`;
    this.log.push({ position, purge });
    return position;
  }

  async rejoin(member) {
    for (const each of this.awake) this.beat(each);
    await this.run(member.returning);
    await this.pass(STEP_MS);
  }

  watchLeases() {
    for (const member of this.members.values()) {
      const isSilent = (member.frozen || !member.alive) && member.state === 'up';
      if (!isSilent || this.nowMs - member.silentSinceMs < LEASE_MS) continue;
      member.state = 'down';
      this.epoch++;
    }
  }

  /** A heartbeat and its answer. */
  beat(member) {
    if (member.returning) return;
    if (this.lost.has(member.position)) {
      this.lost.clear();
      this.append({ all: true }, `log${this.epoch}`);
    }
    if (member.epoch !== this.epoch) this.showView(member);
    const at = this.log.findIndex(({ position }) => position === member.position);
    member.position = this.log.at(-1).position;
    if (at < 0) member.space.resetPurges(member.position);
    for (const { position, purge } of at < 0 ? [] : this.log.slice(at + 1)) {
      member.space.purge(position, purge);
      this.onLearnt(member, { position });
    }
    const awayMs = this.nowMs - member.heardAtMs;
    member.heardAtMs = this.nowMs;
    if (awayMs > AWAY_MS) {
      const catchingUp = member.invalidations.catchUp(awayMs + LEASE_MS);
      member.returning = catchingUp.then(() => (member.returning = undefined));
    } else {
      member.isCurrent = true;
      member.space.disk?.onCaughtUp();
    }
  }

  showView(member) {
    const listed = [...this.members.values()];
    const viewOf = (isNode) =>
      listed
        .filter((each) => each.isNode === isNode)
        .map(({ id, incarnation, state, alive }) => ({
          ...{ id, incarnation, state, exited: !alive },
          ...(isNode ? { memoryBytes: 24, diskBytes: 2 ** 20 } : { memoryBytes: 0 }),
        }));
    const nodes = viewOf(true);
    const homes = nodes.filter(({ state }) => state === 'up').map(({ id }) => ({ id, weight: 1 }));
    member.epoch = this.epoch;
    member.invalidations.use({ nodes, dispatchers: viewOf(false), holders: [] });
    member.space.useMap({ epoch: this.epoch, nodes: homes, partitions: [] });
  }

  async call(from, to, message) {
    const overWire = ({ body, ...rest }) => ({ ...JSON.parse(JSON.stringify(rest)), body });
    await undefined;
    if (from.frozen) await new Promise((resume) => from.held.push(resume));
    const target = this.members.get(to);
    if (!from.alive || target?.state !== 'up') throw new PeerFailure(`${to} is not known`);
    if (!target.alive) throw new PeerGone(`${to} refuses connections`);
    if (target.frozen)
      await new Promise((resume, reject) => {
        target.held.push(resume);
        setTimeout(reject, SILENCE_MS, new PeerSilence(`${to} is silent`));
      });
    const sent = overWire(message);
    const taken = target.invalidations.serve(from.id, sent);
    if (taken) return overWire(await taken);
    await target.returning;
    return overWire(await target.space.serve(from.id, sent));
  }

  openDisk(id, nowMs) {
    if (!this.folders.has(id)) this.folders.set(id, new FakeFolder(this.random));
    return this.run(
      LogDisk.open({
        ...{ folder: this.folders.get(id).mount(), codec: JSON_CODEC, readsAtOnce: 2, nowMs },
        ...{ sizeBytes: 2 ** 20, maxIndexBytes: 2 ** 20, maxQueuedBytes: 2 ** 20 },
        wallMs: () => 1.8e12 + this.nowMs + this.skewMs,
        bootTime: () => ({ id: 'boot', upMs: this.nowMs }),
        random: this.random,
        pause: settle,
        onTrouble() {},
      }),
    );
  }

  loader() {
    return {
      fit: (copy) => Number(copy.expiredAtMs === undefined),
      collapsingKeyOf: () => '',
      load: async (key, _query, held) => {
        const version = String(this.versions.get(key) ?? 0);
        const content = { variant: '', version, keepMs: 1e12, meta: null, metaBytes: 0 };
        const same = held.find((copy) => copy.content.version === version);
        return same
          ? { kind: 'confirmed', content, body: same.body }
          : { kind: 'loaded', content, body: Buffer.from(`${key}@${version}`) };
      },
    };
  }
}
