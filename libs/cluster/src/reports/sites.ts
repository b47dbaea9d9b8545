import * as z from 'zod';

const counts = z.record(z.string(), z.number());
const siteCounts = {
  responses: counts.describe('To clients, by class of status.'),
  outcomes: counts,
  passes: counts.describe('Requests that went to the source and were not stored, by reason.'),
  responseBytes: z.number(),
  rateLimited: z.number(),
  authorizations: counts.default({}).describe('Checks by authorize, by result.'),
  shed: z.number().default(0).describe('Not sent to the source, because it was overloaded.'),
  sourceRequests: z.number(),
  sourceFailures: z.number(),
  sourceBytes: z.number(),
  evictions: z.number(),
};
const originCounts = {
  pool: z.string().optional().describe("Absent for the site's usual servers."),
  origin: z.string(),
  weight: z.number().optional().describe('Absent for 1.'),
  backup: z.boolean().optional(),
  addresses: z.number().optional().describe('How many its name has, if it has several.'),
  sickAddresses: z.number().optional(),
  state: z.enum(['healthy', 'recovering', 'sick', 'unchecked']),
  requests: z.number(),
  failures: z.number(),
  waitedSeconds: z.number().describe('For the responses to begin, in all.'),
  probeMs: z.number().optional().describe('How long the last health check took.'),
  lastError: z.string().optional().describe('Within the last 5 minutes.'),
};

export const memberSitesSchema = z.object({
  sites: z.record(
    z.string(),
    z.object({ ...siteCounts, sourceLatency: z.object({ sum: z.number() }) }),
  ),
  origins: z.array(z.object({ site: z.string(), ...originCounts })),
});

export const sitesSchema = z.object({
  sites: z
    .array(
      z.object({
        name: z.string(),
        ...siteCounts,
        sourceSeconds: z.number().describe("Spent waiting for the source's responses to begin."),
        origins: z.array(
          z.object({
            ...originCounts,
            state: originCounts.state.describe('The worst that any member sees.'),
            sickOn: z.array(z.string()).describe('The members that send it no requests.'),
          }),
        ),
      }),
    )
    .describe('Sums over the running members, each since its start.'),
  unreachable: z.array(z.string()),
});

export type MemberSites = z.infer<typeof memberSitesSchema>;
export type SitesReport = z.infer<typeof sitesSchema>;
