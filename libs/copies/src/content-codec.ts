import { TextReader, TextWriter } from '@covey/bytes';
import { Head } from '@covey/http-cache';
import type { Content, ContentCodec } from '@covey/object-space';
import { tagsOf } from '@covey/rules';
import { KEEP_WHILE_WANTED_MS } from './describe.ts';
import { toStored, type Meta, type StoredResponse } from './stored-response.ts';

const AUDIENCES = ['anonymous', 'cookies', 'all'] as const;
const FORWARDED = ['uri-miss', 'vary-miss', 'stale', 'request'] as const;
const CODINGS = [undefined, 'br, gzip', 'br', 'gzip', 'identity'] as const;
/** The values of the first character. It has a fixed size, so it can be changed in place. */
const ESI_STATES = [undefined, false, true] as const;
const BLOCK = ESI_STATES.length;
const [MUST_REVALIDATE, OWN, COMPRESSIBLE, TAGGED] = [1, 2, 4, 8];
const [AUDIENCE_SHIFT, FORWARDED_SHIFT, CODINGS_SHIFT] = [4, 6, 8];

/**
 * The fields of a stored response that have a fixed position in the encoding. The rest, and any that a later release adds,
 * are written as JSON.
 */
const PLACED = new Set<string>([
  ...['lifetimeMs', 'initialAgeMs', 'staleWhileRevalidateMs', 'staleIfErrorMs', 'mustRevalidate'],
  ...['audience', 'status', 'head', 'sizeBytes', 'etag', 'lastModifiedMs', 'own', 'watcher'],
  ...['codings', 'compressible', 'forwarded', 'hasEsiTags', 'edition'],
]);

/**
 * Encodes a stored response in about 50 bytes plus its field lines. The encoding is part of the disk format, and `toPeer`
 * is part of the peer protocol.
 */
export const HTTP_CODEC: ContentCodec<Meta> = {
  encode({ variant, version, keepMs, meta, tags, edition: fingerprint }) {
    const writer = new TextWriter()
      .number(meta ? ESI_STATES.indexOf(meta.hasEsiTags) : BLOCK)
      .string(variant)
      .string(version)
      .number(keepMs >= KEEP_WHILE_WANTED_MS ? undefined : keepMs)
      .number(fingerprint);
    if (meta) writeStored(writer, meta, tags !== undefined);
    else writer.string(tags ? JSON.stringify(tags) : '');
    return writer.text;
  },

  decode(text): Content<Meta> {
    const reader = new TextReader(text);
    const kind = reader.number();
    const variant = reader.string();
    const version = reader.string();
    const keepMs = reader.optionalNumber() ?? KEEP_WHILE_WANTED_MS;
    const fingerprint = reader.optionalNumber();
    const flags = kind === BLOCK ? 0 : reader.number();
    const meta = kind === BLOCK ? null : readStored(reader, flags, ESI_STATES[kind], fingerprint);
    const listed = meta ? '' : reader.string();
    const ownTags = flags & TAGGED ? tagsOf(meta!.head) : undefined;
    const tags = listed ? (JSON.parse(listed) as string[]) : ownTags;
    return { variant, version, keepMs, meta, tags, metaBytes: text.length, edition: fingerprint };
  },

  toPeer(content) {
    const { meta } = content;
    if (!meta) return content;
    const sent = Object.assign(toStored(meta, meta), {
      head: undefined,
      fieldLines: meta.head.text,
    });
    return withMeta(content, sent, content.tags);
  },

  /** The tags are read anew, since an earlier release knows fewer of the fields that give them. */
  fromPeer(content) {
    const sent = content.meta as (StoredResponse & { fieldLines: string }) | null;
    if (!sent) return content as Content<null>;
    const meta = Object.assign(toStored(sent, sent), { head: new Head(sent.fieldLines) });
    const tags = tagsOf(meta.head);
    return withMeta(content, meta, tags.length > 0 ? tags : content.tags);
  },
};

function withMeta<Other>(content: Content, meta: Other, tags: Content['tags']): Content<Other> {
  const { variant, version, keepMs, metaBytes, edition } = content;
  return { variant, version, keepMs, meta, tags, metaBytes, edition };
}

function writeStored(writer: TextWriter, stored: StoredResponse, isTagged: boolean): void {
  const { etag } = stored;
  const fieldLines = stored.head.text;
  const etagAt = etag === undefined ? -1 : fieldLines.indexOf(etag);
  let others: Record<string, unknown> | undefined;
  if (etag !== undefined && etagAt < 0) others = { etag };
  for (const name in stored) {
    const value = stored[name as keyof StoredResponse];
    if (value !== undefined && !PLACED.has(name)) (others ??= {})[name] = value;
  }
  writer
    .number(
      (stored.mustRevalidate ? MUST_REVALIDATE : 0) |
        (stored.own ? OWN : 0) |
        (stored.compressible ? COMPRESSIBLE : 0) |
        (isTagged ? TAGGED : 0) |
        (AUDIENCES.indexOf(stored.audience) << AUDIENCE_SHIFT) |
        (FORWARDED.indexOf(stored.forwarded) << FORWARDED_SHIFT) |
        (CODINGS.indexOf(stored.codings) << CODINGS_SHIFT),
    )
    .string(fieldLines)
    .number(etagAt < 0 ? undefined : etagAt)
    .number(etag?.length)
    .number(stored.lifetimeMs)
    .number(stored.initialAgeMs)
    .number(stored.staleWhileRevalidateMs)
    .number(stored.staleIfErrorMs)
    .number(stored.status)
    .number(stored.sizeBytes)
    .number(stored.lastModifiedMs)
    .string(stored.watcher ?? '')
    .string(others ? JSON.stringify(others) : '');
}

/** The fields are in the order of `toStored`, so that all stored responses have one hidden class. */
function readStored(
  reader: TextReader,
  flags: number,
  hasEsiTags: boolean | undefined,
  fingerprint: number | undefined,
): StoredResponse {
  const fieldLines = reader.string();
  const etagAt = reader.optionalNumber();
  const etagLength = reader.number();
  const stored: StoredResponse = {
    lifetimeMs: reader.number(),
    initialAgeMs: reader.number(),
    staleWhileRevalidateMs: reader.number(),
    staleIfErrorMs: reader.number(),
    mustRevalidate: (flags & MUST_REVALIDATE) !== 0,
    audience: AUDIENCES[(flags >> AUDIENCE_SHIFT) & 3]!,
    status: reader.number(),
    head: new Head(fieldLines),
    sizeBytes: reader.optionalNumber(),
    etag: etagAt === undefined ? undefined : fieldLines.slice(etagAt, etagAt + etagLength),
    lastModifiedMs: reader.optionalNumber(),
    own: (flags & OWN) !== 0,
    watcher: reader.string() || undefined,
    vary: undefined,
    codings: CODINGS[flags >> CODINGS_SHIFT],
    compressible: (flags & COMPRESSIBLE) !== 0,
    compressed: undefined,
    large: undefined,
    forwarded: FORWARDED[(flags >> FORWARDED_SHIFT) & 3]!,
    notStored: undefined,
    fetchTrace: undefined,
    hasEsiTags,
    edition: fingerprint,
    isPublic: undefined,
  };
  const others = reader.string();
  return others ? Object.assign(stored, JSON.parse(others) as Partial<StoredResponse>) : stored;
}
