import * as z from 'zod';
import { memberStateSchema } from '../view.ts';

const member = {
  id: z.string(),
  url: z.string(),
  pid: z.int(),
  metricsUrl: z.string().optional().describe('Where /metrics, /healthz and /readyz are.'),
};

export const clusterStatusSchema = z.object({
  nodes: z.array(
    z.object({
      ...member,
      state: memberStateSchema.describe('Only a node that is up takes traffic.'),
      memoryBytes: z.number(),
      usedBytes: z.number(),
      diskBytes: z.number().optional().describe('0 for a node without a disk.'),
      diskUsedBytes: z.number().optional(),
      purgeLag: z.int().describe('How many purges it has yet to apply.'),
    }),
  ),
  dispatchers: z.array(z.object(member)),
  services: z
    .array(
      z.object({
        ...member,
        state: memberStateSchema,
        memoryBytes: z.number(),
        usedBytes: z.number(),
        purgeLag: z.int(),
      }),
    )
    .optional()
    .describe(
      'The members that use covey/cache or covey/next, unless they are known to have ended.',
    ),
  keepsState: z.boolean().optional().describe('Whether changed settings outlive a restart.'),
  certificates: z
    .array(
      z.object({
        host: z.string(),
        expiresAtMs: z.number().optional().describe('Left out while it has no certificate.'),
        error: z.string().optional().describe('Why the last order failed, or none can be made.'),
        nextOrderAtMs: z.number().optional(),
      }),
    )
    .optional()
    .describe("With --acme: one for each of the sites' hosts."),
});

export type ClusterStatus = z.infer<typeof clusterStatusSchema>;
