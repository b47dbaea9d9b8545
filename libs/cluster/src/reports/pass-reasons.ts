import * as z from 'zod';

/** The short name of each reason why a request is not cached. */
export const REASON_CODES = [
  'method',
  'rule',
  'hook',
  'request',
  'authorization',
  'cookie',
  'status',
  'no-store',
  'private',
  'set-cookie',
  'vary-star',
  'vary-cookie',
  'event-stream',
  'no-lifetime',
  'revalidated',
  'other',
] as const;
export type ReasonCode = (typeof REASON_CODES)[number];
export const MAX_EXAMPLES = 20;

const passReasonSchema = z.object({
  site: z.string(),
  reason: z.string().optional().describe('Its short name, by which a tail can be filtered.'),
  why: z.string(),
  requests: z.number().describe('In the last 5 to 10 minutes.'),
  example: z.string().describe('The path of one of them.'),
  examples: z.array(z.string()).optional().describe('Up to 20 of their paths.'),
  cookies: z
    .array(z.object({ name: z.string(), requests: z.number() }))
    .describe('The cookies that had a part in it, the commonest first.'),
  advice: z.string().optional().describe('What would have them cached.'),
});

export const memberPassReasonsSchema = z.object({ rows: z.array(passReasonSchema) });
export const passReasonsSchema = memberPassReasonsSchema.extend({
  unreachable: z.array(z.string()),
});

export type PassReasonRow = z.infer<typeof passReasonSchema>;
export type PassReasons = z.infer<typeof passReasonsSchema>;

/** Adds up the rows that give one reason for one site. The commonest come first. */
export function mergePassReasons(rows: readonly PassReasonRow[]): PassReasonRow[] {
  const byRequests = (a: { requests: number }, b: { requests: number }) => b.requests - a.requests;
  const merged = new Map<string, PassReasonRow>();
  for (const row of rows) {
    const key = `${row.site} ${row.why} ${row.advice}`;
    const earlier = merged.get(key);
    const cookies = new Map<string, number>();
    for (const { name, requests } of [...(earlier?.cookies ?? []), ...row.cookies])
      cookies.set(name, (cookies.get(name) ?? 0) + requests);
    merged.set(key, {
      ...row,
      examples: [...new Set([...(earlier?.examples ?? []), ...(row.examples ?? [row.example])])]
        .sort()
        .slice(0, MAX_EXAMPLES),
      requests: row.requests + (earlier?.requests ?? 0),
      cookies: [...cookies].map(([name, requests]) => ({ name, requests })).sort(byRequests),
    });
  }
  return [...merged.values()].sort(byRequests);
}
