import { z } from 'zod';
import type { ClusterView } from '../view.ts';

/** Members and directories of different versions refuse each other. */
export const DIRECTORY_PROTOCOL = 1;
export const HEARTBEAT_PATH = '/member/heartbeat';
/** How long the directory holds a heartbeat when it has no news. */
export const HOLD_MS = 1000;

const text = z.string().min(1).max(512);
const identity = { id: text, url: text };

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
  /** With the time, this makes a recorded heartbeat worthless. */
  sequence: z.int(),
  sentAtMs: z.number(),
  /** The revision of the view that the member has applied. */
  revision: text.optional(),
  usedBytes: z.number().min(0),
  leaving: z.boolean(),
});

export type Member = z.infer<typeof memberSchema>;
export type Heartbeat = z.infer<typeof heartbeatSchema>;

export interface HeartbeatAnswer {
  readonly news?: { readonly revision: string; readonly view: ClusterView };
}
