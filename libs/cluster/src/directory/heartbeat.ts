import * as z from 'zod';
import { narrowingSchema, purgeRequestSchema } from '../purge.ts';
import { viewSchema } from '../view.ts';

/** Members and directories of different versions refuse each other. */
export const DIRECTORY_PROTOCOL = 1;
export const HEARTBEAT_PATH = '/member/heartbeat';
export const PURGE_PATH = '/member/purge';
/** A member that is silent this long is down. */
export const LEASE_MS = 3000;
/** How long the directory holds a heartbeat when it has no news. */
export const HOLD_MS = 1000;

const text = z.string().min(1).max(512);
const httpUrl = z.url({ protocol: /^https?$/ }).max(512);

export const memberSchema = z.object({
  /** A service holds copies for covey/cache, and takes no HTTP traffic. */
  role: z.enum(['node', 'service', 'dispatcher']),
  id: text,
  url: httpUrl,
  peerHost: text,
  peerPort: z.int(),
  metricsUrl: httpUrl.optional(),
  memoryBytes: z.number().min(0),
  diskBytes: z.number().min(0).optional(),
  /** Its share of the requests, against other nodes'. */
  weight: z.number().positive().optional(),
});

export const processSchema = z.object({
  incarnation: text,
  machine: text,
  pid: z.int(),
  startedAtMs: z.number(),
});

/**
 * A member's one message. It says all there is to know, so any replica can answer it; the directory
 * holds it until there is news, so news travels at once.
 */
export const heartbeatSchema = z.object({
  protocol: z.literal(DIRECTORY_PROTOCOL),
  member: memberSchema,
  process: processSchema,
  /** The directory takes each number once, so a recorded heartbeat is worthless. */
  sequence: z.int(),
  /** From the last answer. It shows that the heartbeat is no older than the directory's memory. */
  ticket: text.optional(),
  /** The revision of the view that the member has applied. */
  revision: text.optional(),
  /** The holders in that view, for a directory that has lost its state to wait for. */
  knownNodes: z.array(text).max(4096),
  usedBytes: z.number().min(0),
  diskUsedBytes: z.number().min(0).optional(),
  /** How far the member has applied the purge log. */
  position: text.optional(),
  /** From a node that has just started: how far its disk says that it had read the log before. */
  lastSeen: text.optional(),
  intent: z.enum(['stay', 'drain', 'leave']),
  /** The member bypasses its cache once its lease ends. */
  strict: z.boolean(),
  /** Answer at once, news or none. */
  urgent: z.boolean(),
});

export type Member = z.infer<typeof memberSchema>;
export type Heartbeat = z.infer<typeof heartbeatSchema>;

export const answerSchema = z.object({
  ticket: text,
  /** False if the heartbeat had no effect for want of a fresh ticket. */
  accepted: z.boolean(),
  news: z.object({ revision: text, view: viewSchema }).optional(),
  /** The entries to apply. One without a request means: empty the cache, and go on from there. */
  purges: z
    .array(
      z.object({
        position: text,
        request: purgeRequestSchema.optional(),
        site: text.optional(),
        narrowed: narrowingSchema.optional(),
        trace: text.optional(),
      }),
    )
    .optional(),
  /** With these, the member has all there is to know, and its lease is renewed. */
  current: z.boolean().optional(),
});

export type HeartbeatAnswer = z.infer<typeof answerSchema>;

export type LoggedPurge = NonNullable<HeartbeatAnswer['purges']>[number];
