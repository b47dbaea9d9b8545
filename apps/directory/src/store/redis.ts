import { randomUUID } from 'node:crypto';
import { purgeEntrySchema, sequenceOf, type PurgeEntry } from '@covey/cluster';
import type { Log } from '@covey/telemetry';
import type { Cluster, Redis } from 'ioredis';
import { MAX_LOG_BYTES } from './log-bytes.ts';
import {
  MAX_LOG_ENTRIES,
  parseState,
  SEQUENCE_MEMORY_MS,
  type AgedPulse,
  type Pulse,
  type RecordName,
  type State,
  type Store,
} from './store.ts';

const NOW = `local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)`;
/**
 * `logBytes` is the log's size when its newest entry was `logHead`. A replica of an earlier release
 * appends without counting, and the log is then measured again, from its newest entry backwards.
 */
const APPEND = `
  redis.call('ZADD', KEYS[2], ARGV[4], ARGV[5])
  local count = redis.call('ZCARD', KEYS[2])
  local function sizeAt(rank) return #redis.call('ZRANGE', KEYS[2], rank, rank)[1] end
  local counted = redis.call('HMGET', KEYS[1], 'logHead', 'logBytes')
  local bytes, first = #ARGV[5], count - 1
  if counted[1] == ARGV[6] and count > 1 then
    bytes, first = bytes + counted[2], 0
  else
    while first > 0 and bytes <= ${MAX_LOG_BYTES} do
      first = first - 1
      bytes = bytes + sizeAt(first)
    end
  end
  while count - first > ${MAX_LOG_ENTRIES} or (bytes > ${MAX_LOG_BYTES} and count - first > 1) do
    bytes = bytes - sizeAt(first)
    first = first + 1
  end
  if first > 0 then redis.call('ZREMRANGEBYRANK', KEYS[2], 0, first - 1) end
  redis.call('HSET', KEYS[1], 'logHead', ARGV[7], 'logBytes', bytes)`;
const SWAP = `
  if (redis.call('HGET', KEYS[1], 'tag') or '') ~= ARGV[1] then return 0 end
  if ARGV[1] == '' then redis.call('DEL', KEYS[2], KEYS[3]) end
  redis.call('HSET', KEYS[1], 'tag', ARGV[2], 'state', ARGV[3])
  if ARGV[4] then ${APPEND} end
  return 1`;
/** Replicas of earlier releases time a pulse by the date that stands before it. */
const BEAT = `${NOW}
  if tonumber(redis.call('GET', KEYS[2]) or -1) >= tonumber(ARGV[2]) then return 0 end
  redis.call('SET', KEYS[2], ARGV[2], 'PX', ${SEQUENCE_MEMORY_MS})
  redis.call('HSET', KEYS[1], ARGV[1], string.format('%.0f ', now) .. ARGV[3])
  return 1`;
const SWAP_TEXT = `
  if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
  redis.call('SET', KEYS[1], ARGV[2])
  return 1`;
const ERA = `redis.call('SETNX', KEYS[1], ARGV[1]) return redis.call('GET', KEYS[1])`;

/** A Cluster's own message says only that it has no slots. */
type RedisError = Error & { lastNodeError?: Error; command?: { name: string } };

/**
 * A store that any number of replicas share. They poll it rather than subscribe, since a poll that
 * fails is noticed and a subscription that has dropped is not.
 * Redis has only a wall clock, which can step, so each replica times a pulse from when it first read it.
 */
export class RedisStore implements Store {
  readonly isShared = true;
  private last: { text: string; state: State } | undefined;
  /** By member: its last pulse as Redis has it, and when this replica first read that. */
  private firstRead = new Map<string, { text: string; atMs: number }>();
  private cause: string | undefined;

  constructor(
    private readonly redis: Redis | Cluster,
    private readonly name: string,
    log: Log,
  ) {
    redis.on('error', (error: RedisError) => {
      // This follows from a connection that was given up, and would hide the reason.
      if (this.cause && error.message.startsWith("Stream isn't writeable")) return;
      const { message } = error.lastNodeError ?? error;
      // ioredis would carry on in database 0.
      if (error.command?.name === 'select') redis.disconnect(true);
      if (message !== this.cause)
        log.error({ cause: message }, 'Redis cannot be reached; still trying');
      this.cause = message;
    });
    redis.on('ready', () => (this.cause = undefined));
  }

  async load(): Promise<State | undefined> {
    const text = await this.ready().hget(this.key('state'), 'state');
    if (text === null) return undefined;
    if (this.last?.text !== text)
      this.last = { text, state: parseState(text, `the Redis key ${this.key('state')}`) };
    return this.last.state;
  }

  async swap(seen: State | undefined, next: State, entry?: PurgeEntry): Promise<boolean> {
    const appended = entry
      ? [sequenceOf(entry.position), JSON.stringify(entry), entry.previous, entry.position]
      : [];
    const keys = ['state', 'purges', 'pulses'].map((name) => this.key(name));
    return (
      (await this.ready().eval(
        SWAP,
        3,
        ...keys,
        tagOf(seen),
        tagOf(next),
        JSON.stringify(next),
        ...appended,
      )) === 1
    );
  }

  async entriesAfter(sequence: number, limit: number): Promise<PurgeEntry[]> {
    const texts = await this.ready().zrangebyscore(
      this.key('purges'),
      `(${sequence}`,
      '+inf',
      'LIMIT',
      0,
      limit,
    );
    return texts.map((text) => purgeEntrySchema.parse(JSON.parse(text)));
  }

  async beat(id: string, pulse: Pulse): Promise<boolean> {
    const keys = [this.key('pulses'), this.key(`sequence:${pulse.incarnation}`)];
    return (
      (await this.ready().eval(BEAT, 2, ...keys, id, pulse.sequence, JSON.stringify(pulse))) === 1
    );
  }

  async pulseEra(): Promise<string> {
    return (await this.ready().eval(ERA, 1, this.key('era'), randomUUID())) as string;
  }

  async pulses(): Promise<ReadonlyMap<string, AgedPulse>> {
    const texts = await this.ready().hgetall(this.key('pulses'));
    const [nowMs, former] = [performance.now(), this.firstRead];
    const pulses = new Map<string, AgedPulse>();
    this.firstRead = new Map();
    for (const [id, text] of Object.entries(texts)) {
      const known = former.get(id);
      const atMs = known?.text === text ? known.atMs : nowMs;
      this.firstRead.set(id, { text, atMs });
      pulses.set(id, {
        ...(JSON.parse(text.slice(text.indexOf(' '))) as Pulse),
        ageMs: nowMs - atMs,
      });
    }
    return pulses;
  }

  async forget(id: string): Promise<void> {
    await this.ready().hdel(this.key('pulses'), id);
  }

  async loadRecord(name: RecordName): Promise<string | undefined> {
    return (await this.ready().get(this.key(name))) ?? undefined;
  }

  async swapRecord(name: RecordName, seen: string | undefined, next: string): Promise<boolean> {
    return (await this.ready().eval(SWAP_TEXT, 1, this.key(name), seen ?? '', next)) === 1;
  }

  close(): Promise<void> {
    this.redis.disconnect();
    return Promise.resolve();
  }

  private ready(): Redis | Cluster {
    if (this.redis.status === 'ready') return this.redis;
    throw new Error(`Redis cannot be reached (${this.cause ?? 'still connecting'})`);
  }

  /** The braces put all keys in one slot of a Redis Cluster, as the scripts need. */
  private key(name: string): string {
    return `{${this.name}}:${name}`;
  }
}

/** After a failover a revision can come round again, but not with the same purge position. */
function tagOf(state: State | undefined): string {
  return state ? `${state.revision} ${state.position}` : '';
}
