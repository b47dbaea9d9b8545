import * as z from 'zod';

export const PURGED_TAGS_PATH = '/member/purged-tags';

export const purgedTagsRequestSchema = z.object({ afterMs: z.number().optional() });

/** What the purge log still knows of tags, for a member that has content from before it joined. */
export const purgedTagsSchema = z.object({
  /** It knows every purge after this one; 0 if it knows them all. */
  since: z.int(),
  /** No purge that it has forgotten is later than this. */
  sinceAtMs: z.number(),
  /** Each tag with the sequence number of its last purge, oldest first. */
  tags: z.array(z.tuple([z.string(), z.int()])),
});

export type PurgedTags = z.infer<typeof purgedTagsSchema>;

/** Marks a purge that is only for cached responses. It follows one of the same tags, which the application's replicas have applied. */
export const RESPONSES_ONLY_TAG = 'covey:responses-only';
