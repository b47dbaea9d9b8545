import { discard, isStream, toStream } from '@covey/bytes';
import {
  compressedTagOf,
  filterFields,
  freshenFields,
  fromFieldLines,
  isServerFailure,
  parseContentRange,
  toFieldLines,
  toFieldMap,
  usableOnError,
  validatingFields,
  type ByteRange,
} from '@covey/http-cache';
import { LoadError, type Copy, type Loaded } from '@covey/object-space';
import type { Site } from '@covey/rules';
import type { SourceResponse } from '@covey/sources';
import { bodyKey } from '../blocks/block-keys.ts';
import type { PurgeWatch } from '../blocks/transfer.ts';
import type { Transfers } from '../blocks/transfers.ts';
import type { Query } from '../query.ts';
import { amendHead, remainingOf, type Meta, type StoredHead } from '../stored-head.ts';
import type { InterimResponses } from './interim-responses.ts';
import type { SiteSources } from './site-sources.ts';
import {
  contentOf,
  storedHeadOf,
  strongVersionOf,
  uniqueVersion,
  type Answered,
} from '../store/describe.ts';
import { fetchFields } from '../key/source-fields.ts';

/** What a node reads its sources with. */
export interface Reader {
  readonly nodeId: string;
  readonly sources: SiteSources;
  readonly interims: InterimResponses;
  fingerprintOf(site: Site, key: string): number;
  transfers(): Transfers;
  incarnation(): string | undefined;
  nowMs(): number;
  blockBytes(): number;
  /** The node whose disk holds the key, if only one does. */
  ownerOf(key: string): string | undefined;
}

interface Miss {
  readonly site: Site;
  readonly key: string;
  readonly query: Query;
  /** A copy that would answer the query if the source vouched for it. */
  readonly stale: Copy<Meta> | undefined;
  readonly heldOthers: boolean;
}

type Timing = Pick<
  Answered,
  'delayMs' | 'forwarded' | 'lifetimeMs' | 'reader' | 'fetchTrace' | 'fingerprint'
>;

/** Asks the source for a response, or whether a stale one is still good. */
export async function fetchHead(reader: Reader, miss: Miss): Promise<Loaded<Meta>> {
  const { site, key, query, stale } = miss;
  const { isFolder } = site;
  const range = isFolder ? undefined : blocksAround(query.range, reader.blockBytes());
  const startedAtMs = reader.nowMs();
  const isPurged = reader.transfers().watchForPurge(key);
  const fields = fetchFields(site, query);
  const request = {
    method: 'GET',
    target: query.target,
    fields: stale && !isFolder ? [...fields, ...conditionsOf(stale.content.meta!)] : fields,
    range,
    heldVersion: stale?.content.version,
    changeKey: key,
    sendInterim: reader.interims.senderFor(query.earlyHintsTo),
    trace: query.trace,
  };
  const occasion = { client: query.client, held: stale?.content.meta ?? undefined };
  const response = await reader.sources.fetch(site, request, occasion);
  await reader.interims.delivery(query.earlyHintsTo);
  const { status, lifetimeMs } = response;
  const nowMs = reader.nowMs();
  let forwarded: StoredHead['forwarded'] = miss.heldOthers ? 'vary-miss' : 'uri-miss';
  if (stale) forwarded = remainingOf(stale, startedAtMs) > 0 ? 'request' : 'stale';
  const timing = {
    delayMs: nowMs - startedAtMs,
    forwarded,
    lifetimeMs,
    reader: reader.incarnation(),
    fetchTrace: response.trace,
    fingerprint: reader.fingerprintOf(site, key),
  };
  if (stale && status === 304) return confirmed(miss, stale, response, timing);

  const owner = (isFolder && reader.ownerOf(key)) || reader.nodeId;
  if (status === 404 && owner !== reader.nodeId) {
    discard(response.body);
    throw new LoadError(`${owner}, which holds ${query.target}, is down`, 'unavailable');
  }
  // As an error it reaches every waiter at once, and replaces nothing.
  if (
    stale &&
    (isServerFailure(status) || deniesHeld(response, stale.content.meta!)) &&
    usableOnError(stale.content.meta!, remainingOf(stale, nowMs))
  ) {
    discard(response.body);
    throw new LoadError(
      response.denied ? 'the source denied access' : `the source answered ${status}`,
      `answered-${response.denied ? 403 : status}`,
    );
  }
  const loaded = received(reader, { site, key, query, isPurged }, response, range, timing);
  const isNews = status < 500 && !isServerFailure(status) && !query.demands.authorized;
  return {
    kind: loaded.kind,
    content: loaded.content,
    body: loaded.body,
    outdates: isNews ? stale?.content.version : undefined,
  };
}

/** Whether the source refuses an object that it gave before. A fallback's own path was never given. */
function deniesHeld({ denied, status }: SourceResponse, held: StoredHead): boolean {
  if (!denied || held.status !== 200) return false;
  return status === 404 || !/^content-location:/im.test(held.fieldLines);
}

/** The whole blocks that hold a client's range. Where the range is relative to the end, the first. */
function blocksAround(range: ByteRange | undefined, blockBytes: number): ByteRange | undefined {
  if (!range || (range.start === 0 && range.end < 0)) return undefined;
  if (range.start < 0) return { start: 0, end: blockBytes - 1 };
  const start = range.start - (range.start % blockBytes);
  if (range.end < 0) return { start, end: Infinity };
  const last = Math.max(range.start, range.end);
  return { start, end: last - (last % blockBytes) + blockBytes - 1 };
}

function conditionsOf(head: StoredHead): string[] {
  const etag = head.compressed ? head.compressed.sourceEtag : head.etag;
  return validatingFields(etag, toFieldMap(fromFieldLines(head.fieldLines)).get('last-modified'));
}

/** A compressed copy from an earlier release has a tag from which the source's cannot be read back. */
function withCurrentTag({ fieldLines, etag, compressed }: StoredHead): string {
  if (!compressed?.sourceEtag) return fieldLines;
  const current = compressedTagOf(compressed.sourceEtag, compressed.coding);
  return fieldLines.replace(`ETag: ${etag}\r\n`, () => `ETag: ${current}\r\n`);
}

/** RFC 9111, 4.3.4. The bytes stay, and so does all that says which requests they are for. */
function confirmed(
  { site, query }: Miss,
  stale: Copy<Meta>,
  response: SourceResponse,
  timing: Timing,
): Loaded<Meta> {
  discard(response.body);
  const { version } = stale.content;
  const old = stale.content.meta!;
  if (old.own)
    return {
      kind: 'confirmed',
      content: contentOf(
        amendHead(old, {
          watcher: timing.reader,
          fetchTrace: timing.fetchTrace,
          edition: timing.fingerprint,
        }),
        version,
      ),
      body: stale.body,
    };
  const fields = freshenFields(
    fromFieldLines(withCurrentTag(old)),
    fromFieldLines(response.fieldLines),
  );
  const head = storedHeadOf(site, query, {
    status: old.status,
    fields,
    fieldLines: toFieldLines(fields),
    sizeBytes: old.sizeBytes,
    ...timing,
  });
  const { codings, compressible, compressed, large, hasEsiTags } = old;
  const ofTheBytes = { codings, compressible, compressed, large, hasEsiTags };
  const content = contentOf(amendHead(head, ofTheBytes), version);
  const gone = head.notStored !== undefined || content.variant !== stale.content.variant;
  return {
    kind: head.notStored ? 'unshared' : 'confirmed',
    content,
    body: stale.body,
    outdates: gone ? version : undefined,
  };
}

function received(
  reader: Reader,
  miss: Pick<Miss, 'site' | 'key' | 'query'> & { isPurged: PurgeWatch },
  response: SourceResponse,
  asked: ByteRange | undefined,
  timing: Timing,
): Loaded<Meta> {
  const { site, key, query } = miss;
  const { body } = response;
  const blockBytes = reader.blockBytes();
  const sent = fromFieldLines(response.fieldLines);
  const headers = toFieldMap(sent);
  const lengthBytes = isStream(body) ? response.length : body.length;

  // A 206 stands for the whole response only if it is just what was asked, and the rest can be had.
  const part =
    response.status === 206 ? parseContentRange(headers.get('content-range')) : undefined;
  const sizeBytes = part?.sizeBytes ?? lengthBytes;
  const strongVersion = response.version ?? strongVersionOf(headers, sizeBytes);
  const exact =
    part &&
    asked &&
    part.start === asked.start &&
    part.end === Math.min(asked.end, part.sizeBytes - 1) &&
    lengthBytes === part.end - part.start + 1;
  const entire = !part || lengthBytes === part.sizeBytes;
  const asWhole = exact && (entire || strongVersion !== undefined);
  const fields = asWhole ? filterFields(sent, (name) => name !== 'content-range') : sent;
  const head = storedHeadOf(site, query, {
    status: asWhole ? 200 : response.status,
    fields,
    fieldLines: asWhole ? toFieldLines(fields) : response.fieldLines,
    sizeBytes,
    ...timing,
  });
  const oneOff = (): string => response.version ?? uniqueVersion();

  if (head.notStored)
    return {
      kind: 'unshared',
      content: contentOf(entire ? head : amendHead(head, { status: 206 }), oneOff()),
      body,
    };
  if (sizeBytes !== undefined && sizeBytes <= blockBytes)
    return { kind: 'loaded', content: contentOf(head, oneOff()), body };
  const large = {
    blockBytes,
    reader: reader.nodeId,
    codings: query.codings,
    resumable: strongVersion !== undefined,
    anonymous: !query.demands.authorized && !query.demands.cookie,
  };
  const content = contentOf(amendHead(head, { large }), strongVersion ?? oneOff());
  const stretch = {
    body: toStream(body),
    start: part?.start ?? 0,
    end: part ? part.end + 1 : (sizeBytes ?? Infinity),
    ignoresRanges: asked !== undefined && !part,
    isPurged: miss.isPurged,
  };
  const firstBlockBytes = sizeBytes === undefined ? blockBytes : undefined;
  const firstBlock = reader.transfers().adopt(bodyKey(key, content), stretch, firstBlockBytes);
  return { kind: 'loaded', content, body: firstBlock };
}
