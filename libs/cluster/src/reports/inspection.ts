import * as z from 'zod';

export const copySchema = z.object({
  status: z.int(),
  variant: z.string().describe('Without the values of cookies and other possible credentials.'),
  role: z.enum(['master', 'replica']),
  sizeBytes: z.number(),
  localCount: z.number().describe("The node's own requests."),
  globalCount: z.number().describe("The cluster's requests, as the node last heard."),
  ageSeconds: z.number(),
  freshSeconds: z.number().describe('How much longer it is fresh; negative once it is stale.'),
  tags: z.array(z.string()),
  headers: z
    .array(z.string())
    .optional()
    .describe('The stored header lines, before any rule edits them.'),
  tiers: z
    .array(z.enum(['memory', 'disk']))
    .optional()
    .describe('Where the node keeps it. Left out by a node without a disk.'),
});

export const inspectedUrl = z
  .string()
  .max(8192)
  .regex(/^(\/|https?:\/\/)/i, 'must be a path like /a/b, or a URL like https://example.com/a/b');

/** A request that is only thought through. The source is not asked. */
export const inspectedRequestSchema = z.strictObject({
  url: inspectedUrl,
  method: z
    .string()
    .regex(/^[\w-]{1,32}$/, 'must be a method like GET')
    .optional(),
  headers: z
    .array(
      z
        .string()
        .max(16_384)
        .regex(/^[\w!#$%&'*+.^`|~-]+:[\t -~\x80-\uffff]*$/, 'must be a header like "Cookie: a=1"'),
    )
    .max(100)
    .optional(),
  client: z.union([z.ipv4(), z.ipv6()], 'must be an IP address').optional(),
});

/** In the order in which one node's word outranks another's. */
export const VERDICTS = ['answered', 'hit', 'pass', 'not stored', 'miss'] as const;

const explanationSchema = z.object({
  verdict: z.enum(VERDICTS).describe('What would become of the request now.'),
  why: z.string(),
  advice: z.string().optional().describe('What would have it cached.'),
  rules: z.array(z.string()).describe('The rules that match, in order.'),
  key: z
    .array(z.string())
    .describe('The URL that it is cached under, and what else is in the key.'),
  shown: z.array(z.string()).describe('The request line and headers that the source would get.'),
});

/** What one node knows of a URL. */
export const nodeInspectionSchema = z.object({
  site: z.string().optional(),
  home: z.string().optional(),
  copies: z.array(copySchema),
  notCached: z.string().optional().describe('Why it is not cached, if a reason is known.'),
  explanation: explanationSchema.optional(),
  /** Left out by a release that sends the values of credentials in `variant`. */
  redacted: z.boolean().optional(),
});

export const inspectionSchema = nodeInspectionSchema.omit({ copies: true, redacted: true }).extend({
  url: z.string(),
  holders: z.array(
    copySchema.extend({
      node: z.string(),
      front: z.boolean().optional().describe("It is in a dispatcher's front cache."),
    }),
  ),
  unreachable: z.array(z.string()),
});

export type InspectedRequest = z.infer<typeof inspectedRequestSchema>;
export type Explanation = z.infer<typeof explanationSchema>;
export type NodeInspection = z.infer<typeof nodeInspectionSchema>;
export type Inspection = z.infer<typeof inspectionSchema>;
