import * as z from 'zod';
import { copySchema } from './inspection.ts';

export const pageQuerySchema = z.object({
  search: z.string().max(8192).default('').describe('Text that the URL must contain.'),
  offset: z.coerce.number().int().min(0).default(0),
  limit: z.coerce.number().int().min(1).max(500).default(50),
});

const object = {
  url: z.string().describe('Path and query.'),
  scope: z.string().describe('The site, and the host and protocol where they are in the key.'),
  block: z.boolean().describe('One block of a large object.'),
};

const lotRowSchema = copySchema
  .pick({ role: true, sizeBytes: true, localCount: true, globalCount: true })
  .extend({
    ...object,
    home: z.string(),
    freshSeconds: copySchema.shape.freshSeconds.nullable(),
  });

const gotRowSchema = z.object({
  ...object,
  holders: z.array(z.string()),
  globalCount: z.number(),
});

const pageOf = <Row extends z.ZodType>(row: Row) =>
  z.object({ total: z.int().describe('How many rows match.'), rows: z.array(row) });

export const lotPageSchema = pageOf(lotRowSchema);
export const gotPageSchema = pageOf(gotRowSchema);

export const hottestSchema = z.object({
  rows: z.array(
    lotRowSchema.omit({ role: true, localCount: true }).extend({ holders: z.array(z.string()) }),
  ),
  unreachable: z.array(z.string()),
});

export const homeMapSchema = z.object({
  epoch: z.int(),
  nodes: z.array(
    z.object({
      id: z.string(),
      share: z.number().describe('Of the URLs outside partitions, from 0 to 1.'),
    }),
  ),
  partitions: z.array(z.object({ prefix: z.string(), node: z.string() })),
});

export type PageQuery = z.infer<typeof pageQuerySchema>;
export type LotPage = z.infer<typeof lotPageSchema>;
export type GotPage = z.infer<typeof gotPageSchema>;
export type Hottest = z.infer<typeof hottestSchema>;
export type HomeShares = z.infer<typeof homeMapSchema>;
