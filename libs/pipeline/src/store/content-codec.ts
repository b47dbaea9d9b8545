import { TextReader, TextWriter } from '@covey/bytes';
import type { Content, ContentCodec } from '@covey/object-space';
import { tagsOf } from '@covey/rules';
import type { Meta, StoredHead } from '../stored-head.ts';
import { KEEP_WHILE_WANTED_MS } from './describe.ts';

const AUDIENCES = ['anonymous', 'cookies', 'all'] as const;
const FORWARDED = ['uri-miss', 'vary-miss', 'stale', 'request'] as const;
const CODINGS = [undefined, 'br, gzip', 'br', 'gzip', 'identity'] as const;
/** The first character. It takes the same room for every response, so it can be changed in place. */
const ESI_STATES = [undefined, false, true] as const;
const BLOCK = ESI_STATES.length;
const [MUST_REVALIDATE, OWN, COMPRESSIBLE, TAGGED] = [1, 2, 4, 8];
const [AUDIENCE_SHIFT, FORWARDED_SHIFT, CODINGS_SHIFT] = [4, 6, 8];

/** The fields of a head that have a place of their own. The rest, and any of a later release, go as JSON. */
const PLACED = new Set<string>([
  ...['lifetimeMs', 'initialAgeMs', 'staleWhileRevalidateMs', 'staleIfErrorMs', 'mustRevalidate'],
  ...['audience', 'status', 'fieldLines', 'sizeBytes', 'etag', 'lastModifiedMs', 'own', 'watcher'],
  ...['codings', 'compressible', 'forwarded', 'hasEsiTags', 'edition'],
]);

/** A response's content in about 50 bytes beside its field lines. This is part of the disk's format. */
export const HTTP_CODEC: ContentCodec<Meta> = {
  encode({ variant, version, keepMs, meta, tags, edition: fingerprint }) {
    const writer = new TextWriter()
      .number(meta ? ESI_STATES.indexOf(meta.hasEsiTags) : BLOCK)
      .string(variant)
      .string(version)
      .number(keepMs >= KEEP_WHILE_WANTED_MS ? undefined : keepMs)
      .number(fingerprint);
    if (meta) writeHead(writer, meta, tags !== undefined);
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
    const meta = kind === BLOCK ? null : readHead(reader, flags, ESI_STATES[kind], fingerprint);
    const listed = meta ? '' : reader.string();
    const ownTags = flags & TAGGED ? tagsOf(meta!.fieldLines) : undefined;
    const tags = listed ? (JSON.parse(listed) as string[]) : ownTags;
    return { variant, version, keepMs, meta, tags, metaBytes: text.length, edition: fingerprint };
  },
};

function writeHead(writer: TextWriter, head: StoredHead, isTagged: boolean): void {
  const { fieldLines, etag } = head;
  const etagAt = etag === undefined ? -1 : fieldLines.indexOf(etag);
  let others: Record<string, unknown> | undefined;
  if (etag !== undefined && etagAt < 0) others = { etag };
  for (const name in head) {
    const value = head[name as keyof StoredHead];
    if (value !== undefined && !PLACED.has(name)) (others ??= {})[name] = value;
  }
  writer
    .number(
      (head.mustRevalidate ? MUST_REVALIDATE : 0) |
        (head.own ? OWN : 0) |
        (head.compressible ? COMPRESSIBLE : 0) |
        (isTagged ? TAGGED : 0) |
        (AUDIENCES.indexOf(head.audience) << AUDIENCE_SHIFT) |
        (FORWARDED.indexOf(head.forwarded) << FORWARDED_SHIFT) |
        (CODINGS.indexOf(head.codings) << CODINGS_SHIFT),
    )
    .string(fieldLines)
    .number(etagAt < 0 ? undefined : etagAt)
    .number(etag?.length)
    .number(head.lifetimeMs)
    .number(head.initialAgeMs)
    .number(head.staleWhileRevalidateMs)
    .number(head.staleIfErrorMs)
    .number(head.status)
    .number(head.sizeBytes)
    .number(head.lastModifiedMs)
    .string(head.watcher ?? '')
    .string(others ? JSON.stringify(others) : '');
}

/** The fields are in the order of `toHead`, so that all heads have one hidden class. */
function readHead(
  reader: TextReader,
  flags: number,
  hasEsiTags: boolean | undefined,
  fingerprint: number | undefined,
): StoredHead {
  const fieldLines = reader.string();
  const etagAt = reader.optionalNumber();
  const etagLength = reader.number();
  const head: StoredHead = {
    lifetimeMs: reader.number(),
    initialAgeMs: reader.number(),
    staleWhileRevalidateMs: reader.number(),
    staleIfErrorMs: reader.number(),
    mustRevalidate: (flags & MUST_REVALIDATE) !== 0,
    audience: AUDIENCES[(flags >> AUDIENCE_SHIFT) & 3]!,
    status: reader.number(),
    fieldLines,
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
  };
  const others = reader.string();
  return others ? Object.assign(head, JSON.parse(others) as Partial<StoredHead>) : head;
}
