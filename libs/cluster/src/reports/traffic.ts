import * as z from 'zod';

const rates = z.object({
  requests: z.number().describe('Responses to clients, a second.'),
  front: z.number().describe("Hits in a dispatcher's memory, a second."),
  local: z.number().describe('Hits in the memory of the node that was asked, a second.'),
  peer: z.number().describe("Hits in another node's memory, a second."),
  disk: z.number().optional().describe("Hits on a node's disk, a second."),
  miss: z.number().describe('Cacheable requests that found no fresh copy, a second.'),
  stale: z
    .number()
    .optional()
    .describe('Those misses that got a stale copy since the source failed, a second.'),
  bypass: z.number().describe('Requests that the cache had no part in, a second.'),
  errors: z.number().describe('Responses with a 5xx status, a second.'),
  sourceRequests: z.number().describe('Requests made to the source, a second.'),
  shed: z.number().optional().describe('Requests that an overloaded source was spared, a second.'),
});

const trafficSampleSchema = rates.extend({
  atMs: z.number(),
  p50Ms: z.number().nullable().describe('Time until a response begins; null without requests.'),
  p99Ms: z.number().nullable(),
  usedBytes: z.number().describe('Over all nodes.'),
  memoryBytes: z.number(),
  diskUsedBytes: z.number().optional().describe('Over all nodes.'),
  diskBytes: z.number().optional().describe('0 if no node has a disk.'),
});

const memberTrafficSchema = rates.extend({
  id: z.string(),
  role: z.enum(['node', 'dispatcher']),
  load: z.number().describe('The share of its time that the process is busy, from 0 to 1.'),
  residentBytes: z.number(),
  copies: z.number().describe('How many copies it holds.'),
  diskTrouble: z
    .enum(['unusable', 'errors'])
    .optional()
    .describe('Set if it could not open its disk, or that has failed within the last minute.'),
  certificateExpiresAtMs: z.number().optional().describe('For the first of those in --tls-cert.'),
});

export const trafficSchema = z.object({
  intervalMs: z.number(),
  samples: z.array(trafficSampleSchema).describe('The whole cluster, oldest first.'),
  members: z.array(memberTrafficSchema).describe('Those that answered for the last sample.'),
});

export type TrafficRates = z.infer<typeof rates>;
export type TrafficSample = z.infer<typeof trafficSampleSchema>;
export type MemberTraffic = z.infer<typeof memberTrafficSchema>;
export type Traffic = z.infer<typeof trafficSchema>;
