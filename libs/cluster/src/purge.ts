import * as z from 'zod';

export const MAX_ITEMS = 10_000;
export const MAX_PATTERNS = 32;
export const MAX_KEY_LENGTH = 8192;
export const TAG = /^[^\s,]{1,1024}$/;
const address = z
  .string()
  .max(MAX_KEY_LENGTH)
  .regex(
    /^(?:\/|https?:\/\/[^/\s]+(?:\/|$))/i,
    'must be a path like /a/b, or a URL like https://example.com/a/b',
  );

export const purgeRequestSchema = z
  .strictObject({
    urls: z
      .array(address)
      .max(MAX_ITEMS)
      .optional()
      .describe('Without a host, a URL is purged on every host.'),
    prefixes: z.array(address).max(MAX_ITEMS).optional(),
    tags: z
      .array(z.string().regex(TAG, 'must be one tag, without spaces or commas'))
      .max(MAX_ITEMS)
      .optional()
      .describe('From Surrogate-Key, Cache-Tag, Cache-Tags, xkey and the like.'),
    keys: z
      .array(z.string().max(MAX_KEY_LENGTH))
      .max(MAX_ITEMS)
      .optional()
      .describe('Keys of covey/cache.'),
    keyPrefixes: z.array(z.string().max(MAX_KEY_LENGTH)).max(MAX_ITEMS).optional(),
    all: z.boolean().optional(),
    soft: z.boolean().optional().describe('Make the copies stale instead of removing them.'),
  })
  .refine(
    ({ urls, prefixes, tags, keys, keyPrefixes, all }) =>
      all || [urls, prefixes, tags, keys, keyPrefixes].some((list) => list?.length),
    'name urls, prefixes or tags, or set all',
  );

/** The log keeps `site` beside the request, where a release that does not know it purges every site. */
export const sitePurgeSchema = purgeRequestSchema
  .safeExtend({ site: z.string().optional().describe('Purge only the site of this name.') })
  .refine(
    ({ site, keys, keyPrefixes }) => site === undefined || !(keys?.length || keyPrefixes?.length),
    'keys belong to no site; leave out site, or purge them apart',
  )
  .refine(
    ({ urls = [], prefixes = [] }) =>
      !prefixes.some((prefix) => /\*./.test(prefix)) &&
      ![...urls, ...prefixes].some((url) => /^https?:\/\/[^/]*\*/i.test(url)),
    'a * is understood only at the end of a prefix; leave out the host to purge every host, or write %2A for a star',
  );

const expression = z.string().max(MAX_KEY_LENGTH);
const patternSchema = z
  .object({
    url: expression.optional().describe('A regular expression for the path and query.'),
    host: expression.optional().describe('A regular expression for the host.'),
    hosts: z.array(z.string()).max(MAX_ITEMS).optional().describe('Any one of these hosts.'),
    tags: z.array(z.string()).max(MAX_ITEMS).optional().describe('Any one of these tags.'),
    fields: z
      .record(z.string(), expression)
      .optional()
      .describe("Regular expressions for the response's headers, by name."),
  })
  .describe('Covers the copies for which all that is given holds.');

/**
 * What a purge means in place of its request's prefixes. It travels beside the request, whose prefix is
 * then `/`, so a member or directory of a release that does not know it purges every response.
 */
export const narrowingSchema = z.object({
  prefixes: z.array(address).max(MAX_ITEMS),
  patterns: z.array(patternSchema).max(MAX_PATTERNS),
});

export const purgeResultSchema = z.object({
  complete: z.boolean().describe('Every member that may hold a copy has applied the purge.'),
  pending: z
    .array(z.string())
    .describe('The members that have not. Each applies it when it returns.'),
  removed: z
    .int()
    .optional()
    .describe('How many copies were removed or made stale, on all members together.'),
  uncounted: z
    .array(z.string())
    .optional()
    .describe('The members, if any, that may have removed more than `removed` includes.'),
  error: z.string().optional().describe('Why the purge could not be recorded; send it again.'),
  retryAfterSeconds: z
    .int()
    .optional()
    .describe('Set, with the status 429, if it was refused because there are too many.'),
});

/** A position is `LOG:SEQUENCE:MARK`. */
export const purgeEntrySchema = z.object({
  position: z.string(),
  previous: z.string(),
  atMs: z.number(),
  request: purgeRequestSchema,
  site: z.string().optional(),
  narrowed: narrowingSchema.optional(),
  /** The span that each member's work on it belongs under, as a traceparent. */
  trace: z.string().optional(),
});

export const purgeHistorySchema = z.object({
  purges: z
    .array(
      purgeResultSchema
        .pick({ complete: true, pending: true, removed: true, uncounted: true })
        .extend({
          site: z.string().optional(),
          sequence: z.int(),
          atMs: z.number(),
          request: z
            .object(purgeRequestSchema.shape)
            .describe('Long lists are cut to their first items.'),
          patterns: z
            .array(patternSchema)
            .optional()
            .describe('From a purge that was sent over HTTP.'),
          acknowledged: z.array(z.string()).describe("Today's members that have applied it."),
          traceId: z.string().optional(),
        }),
    )
    .describe('The newest first.'),
});

export type PurgeRequest = z.infer<typeof purgeRequestSchema>;
export type SitePurge = z.infer<typeof sitePurgeSchema>;
export type Narrowing = z.infer<typeof narrowingSchema>;
export type PurgeResult = z.infer<typeof purgeResultSchema>;
export type PurgeHistory = z.infer<typeof purgeHistorySchema>;
export type PurgeEntry = z.infer<typeof purgeEntrySchema>;

export const sequenceOf = (position: string): number => Number(position.split(':')[1]);
