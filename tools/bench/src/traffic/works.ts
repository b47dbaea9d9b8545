import { BODY_BYTES, HUGE_BYTES, LARGE_BYTES, OBJECTS, TEXT_BYTES } from './site.ts';

/** One kind of traffic. */
export interface Work {
  readonly name: string;
  readonly over: 'http' | 'https' | 'h2';
  /** The next target. */
  target(random: () => number): string;
  /** What is asked for once beforehand, so that it is cached. */
  readonly cached?: readonly string[];
  /** How many requests it takes until a cache has learnt of the rarer targets too. */
  readonly warmUpRequests?: number;
  readonly fields?: readonly string[];
  readonly postBytes?: number;
  readonly status?: number;
  /** The least size of a good body. */
  readonly sizeBytes: number;
  readonly connections?: number;
  readonly streams?: number;
  /** Covey then has no front cache, and nginx is a balancer before a cache, which is how several are pooled. */
  readonly inTwoTiers?: boolean;
  /** Both caches then have a disk, and Covey has memory for a twentieth of what is cached. */
  readonly onDisk?: boolean;
}

const numbered = (count: number, folder = '') =>
  Array.from({ length: count }, (_, index) => `${folder}/${index}.bin`);

/** Zipf's law with exponent 1. */
const rankOf = (random: () => number): number => Math.floor((OBJECTS + 1) ** random()) - 1;
const popular = (random: () => number) => `/${rankOf(random)}.bin`;
const personal = (random: () => number) => `/private/${rankOf(random)}.bin`;
let lastNew = OBJECTS;
const unseen = (extension: string) => `/${++lastNew}.${extension}`;

const warmUpRequests = 20 * OBJECTS;

export const HIT: Work = {
  warmUpRequests,
  name: 'Hit, HTTP/1.1',
  over: 'http',
  target: popular,
  cached: numbered(OBJECTS),
  sizeBytes: BODY_BYTES,
};
const UNCACHED = { over: 'http', sizeBytes: BODY_BYTES } as const;
const LARGE = {
  target: (random: () => number) => `/large/${Math.floor(101 ** random()) - 1}.bin`,
  cached: numbered(100, '/large'),
  sizeBytes: LARGE_BYTES,
};
const HUGE = {
  target: () => '/huge/0.bin',
  cached: numbered(1, '/huge'),
  sizeBytes: HUGE_BYTES,
  connections: 2,
  // Streams share their connection, so with more of them none would end within a round.
  streams: 1,
};

function diskHit(name: string, cached: readonly string[], sizeBytes: number): Work {
  const target = (random: () => number) => cached[Math.floor(random() * cached.length)]!;
  return { name, over: 'h2', target, cached, sizeBytes, inTwoTiers: true, onDisk: true };
}

export const WORKS: readonly Work[] = [
  HIT,
  {
    ...HIT,
    name: 'Hit with If-None-Match',
    fields: ['If-None-Match: "v1"'],
    status: 304,
    sizeBytes: 0,
  },
  { ...HIT, name: 'Hit, HTTP/2 over TLS', over: 'h2' },
  { ...UNCACHED, name: 'Uncacheable GET', target: personal, warmUpRequests },
  {
    ...UNCACHED,
    name: 'POST of 256 bytes',
    target: (random) => `/form/${rankOf(random)}`,
    postBytes: 256,
    warmUpRequests: 5 * OBJECTS,
  },
  { ...UNCACHED, name: 'Miss, stored', target: () => unseen('bin'), warmUpRequests: 3 * OBJECTS },
  {
    ...HIT,
    name: 'Browser mix on HTTP/2',
    over: 'h2',
    target(random) {
      const share = random();
      if (share < 0.85) return popular(random);
      return share < 0.95 ? personal(random) : unseen('bin');
    },
  },
  {
    ...UNCACHED,
    name: 'Miss on 32 KiB of text',
    target: () => unseen('html'),
    sizeBytes: TEXT_BYTES / 8,
  },
  { ...HIT, name: 'Hit on a node, HTTP/2', over: 'h2', inTwoTiers: true },
  diskHit('Disk hit, HTTP/2', numbered(16_000), BODY_BYTES),
  diskHit('Disk hit, 1 MiB, HTTP/2', numbered(400, '/large'), LARGE_BYTES),
  { ...LARGE, name: 'Hit, 1 MiB, HTTP/2', over: 'h2' },
  { ...LARGE, name: 'Hit, 1 MiB, plain', over: 'http' },
  { ...HUGE, name: 'Hit, 100 MiB, HTTP/2', over: 'h2' },
  { ...HUGE, name: 'Hit, 100 MiB, plain', over: 'http' },
  {
    ...HIT,
    name: 'Hit on a new TLS connection',
    over: 'https',
    fields: ['Connection: close'],
    warmUpRequests: 0,
  },
];
