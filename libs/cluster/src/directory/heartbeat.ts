import { z } from 'zod';
import { viewSchema } from '../view.ts';

/** Members and directories of different versions refuse each other. */
export const DIRECTORY_PROTOCOL = 1;
export const HEARTBEAT_PATH = '/member/heartbeat';
/** How long the directory holds a heartbeat when it has no news. */
export const HOLD_MS = 1000;

const text = z.string().min(1).max(512);
const identity = { id: text, url: z.url({ protocol: /^https?$/ }).max(512) };

export const memberSchema = z.discriminatedUnion('role', [
  z.object({
    role: z.literal('node'),
    ...identity,
    peerHost: text,
    peerPort: z.int(),
    memoryBytes: z.number().min(0),
  }),
  z.object({ role: z.literal('dispatcher'), ...identity }),
]);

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
  /** The nodes in that view's map, for a directory that has lost its state to wait for. */
  knownNodes: z.array(text).max(4096),
  usedBytes: z.number().min(0),
  leaving: z.boolean(),
});

export type Member = z.infer<typeof memberSchema>;
export type Heartbeat = z.infer<typeof heartbeatSchema>;

export const answerSchema = z.object({
  ticket: text,
  /** False if the heartbeat had no effect for want of a fresh ticket. */
  accepted: z.boolean(),
  news: z.object({ revision: text, view: viewSchema }).optional(),
});

export type HeartbeatAnswer = z.infer<typeof answerSchema>;
