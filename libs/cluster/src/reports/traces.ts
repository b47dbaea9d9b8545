import * as z from 'zod';

const spanSchema = z.object({
  traceId: z.string(),
  spanId: z.string(),
  parentId: z.string().optional().describe('The parent may be missing from a trace.'),
  name: z.string(),
  kind: z.enum(['server', 'client', 'internal']),
  service: z.string(),
  member: z.string(),
  startMs: z.number().describe("Since 1970, on the member's own clock."),
  durationMs: z.number(),
  failed: z.boolean(),
  attributes: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])),
  links: z.array(z.object({ traceId: z.string(), spanId: z.string() })),
});

export const spansSchema = z.object({ spans: z.array(spanSchema) });

export const traceSchema = spansSchema.extend({
  jaegerUrl: z.string().optional().describe("The trace's page in Jaeger, if one is set."),
});

export const tracedRequestSchema = z.object({
  traceId: z.string(),
  status: z.int(),
  cacheStatus: z.string(),
  gaveUpAfterMs: z
    .number()
    .optional()
    .describe('Set, with the status 499, if no response had begun by then.'),
});

export type Trace = z.infer<typeof traceSchema>;
export type TraceSpan = z.infer<typeof spanSchema>;
export type TracedRequest = z.infer<typeof tracedRequestSchema>;
