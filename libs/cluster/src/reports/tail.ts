import * as z from 'zod';
import { REASON_CODES } from './pass-reasons.ts';

export const tailQuerySchema = z.object({
  watch: z
    .string()
    .regex(/^[\w-]{8,64}$/, 'must be 8 to 64 letters, digits or dashes')
    .describe(
      'A random name for this watch. Lines are kept for it from its first call, for as long as it calls every 5 s.',
    ),
  site: z.string().max(256).optional(),
  path: z
    .string()
    .max(512)
    .regex(/^[/*]/, 'must be a path like /api/, or a glob like *.css')
    .overwrite((path) => path.replace(/(?<=[^/]\/)$/, '**'))
    .optional()
    .describe('A glob. One that ends in a slash stands for all that is below it.'),
  reason: z.enum(REASON_CODES, `must be one of ${REASON_CODES.join(', ')}`).optional(),
  status: z
    .string()
    .max(128)
    .overwrite((text) =>
      text
        .toLowerCase()
        .split(/[\s,]+/)
        .filter(Boolean)
        .join(),
    )
    .regex(/^[1-5](?:xx|\d\d)(?:,[1-5](?:xx|\d\d))*$/, 'must be like 404, 5xx or 429,5xx')
    .optional(),
});

const tailLineSchema = z.object({
  atMs: z.number().describe('When the request came, on the clock of the member that it reached.'),
  site: z.string().optional(),
  client: z.string(),
  method: z.string(),
  host: z.string(),
  target: z.string().describe('With a * for each value of a parameter.'),
  status: z.int(),
  outcome: z
    .string()
    .describe('The detail or fwd of its Cache-Status, or covey for an answer of its own.'),
  cacheStatus: z.string(),
  reason: z.string().optional().describe('Set if the next such request will not be a hit either.'),
  why: z.string().optional().describe('The same in words.'),
  rule: z
    .string()
    .optional()
    .describe('The rule that passed it, or else the last whose match it met.'),
  sizeBytes: z.number(),
  waitedMs: z.number().describe('Until the response began.'),
  totalMs: z.number().describe('Until its body had been handed to the connection.'),
  traceId: z.string().optional().describe('If it was sampled.'),
});

export const memberTailSchema = z.object({
  lines: z.array(tailLineSchema),
  dropped: z.int(),
  /** It has too many watchers to take another. */
  isFull: z.boolean().optional(),
});

export const tailSchema = z.object({
  lines: z
    .array(tailLineSchema.extend({ member: z.string() }))
    .describe('Since the last call, the oldest first.'),
  dropped: z.int().describe('How many more matched than the members could keep.'),
  unreachable: z.array(z.string()).describe('The members whose requests are missing.'),
});

export type TailQuery = z.infer<typeof tailQuerySchema>;
export type TailLine = z.infer<typeof tailLineSchema>;
export type MemberTail = z.infer<typeof memberTailSchema>;
export type TailPage = z.infer<typeof tailSchema>;

export function statusMatcher(statuses: string): (status: number) => boolean {
  const wanted = statuses.split(',');
  return (status) =>
    wanted.includes(`${status}`) || wanted.includes(`${Math.floor(status / 100)}xx`);
}
