import { discard, isStream, toStream } from '@covey/bytes';
import {
  amended,
  contentOf,
  describe,
  isRefusal,
  judgeResponse,
  remainingOf,
  requestFor,
  rulingOf,
  strongVersionOf,
  uniqueVersion,
  type CopyFitter,
  type Fetched,
  type HttpSpace,
  type Lookup,
  type Meta,
  type Sources,
  type StoredResponse,
} from '@covey/copies';
import {
  compressedTagOf,
  freshened,
  isServerFailure,
  parseContentRange,
  usableOnError,
  validatingFields,
  type ByteRange,
  type Head,
} from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import { bodyKey, type BlockService } from '@covey/large-objects';
import { LoadError, type Content, type Copy, type Demand, type Loaded } from '@covey/object-space';
import type { SettingsFingerprints } from '@covey/rules';
import { verified, type SourceRequest, type SourceResponse } from '@covey/sources';
import type { Log } from '@covey/telemetry';
import { isPublic } from '../authorize/public-copies.ts';
import { pathOf } from '../log/http-spans.ts';
import type { InterimResponses } from './interim-responses.ts';

/** The peer protocol carries only a code for a failure, so a status follows this in it. */
const ANSWERED = 'answered-';

/** What a member reads its sources with. */
export interface Reader {
  readonly id: string;
  readonly incarnation: string | undefined;
  readonly space: HttpSpace;
  readonly sources: Sources;
  readonly interims: InterimResponses;
  readonly fitter: CopyFitter;
  readonly fingerprints: SettingsFingerprints;
  readonly blockBytes: number;
  readonly options: { readonly log: Log };
  /** Only a node caches large objects. */
  readonly blocks: BlockService | undefined;
  nowMs(): number;
}

/**
 * HTTP's part of a miss: asks the source, judges its response, and describes that for the cache. It runs on the key's home,
 * once for all who are waiting, or in a dispatcher for one `client`. `held` are the key's copies that could not be used.
 */
export async function loadResponse(
  reader: Reader,
  { site, key, query }: Lookup,
  held: readonly Copy<Meta>[],
  { client, demand }: { client?: Pick<HttpRequest, 'whenGone' | 'sendInterim'>; demand?: Demand },
): Promise<Loaded<Meta>> {
  const { blockBytes, blocks, interims } = reader;
  const stale = held.length > 0 ? revalidatable(reader, held, query) : undefined;
  const old = stale?.content.meta ?? undefined;
  const backOff = old && reader.sources.poolOf(site)?.backOff;
  const backOffStatus = backOff?.statusFor(key, stale!.expiredAtMs, reader.nowMs());
  if (backOffStatus && usableOnError(old!, remainingOf(stale!, reader.nowMs())))
    throw new LoadError('the source has sent Retry-After', `${ANSWERED}${backOffStatus}`);

  // Ask. A client's range is widened to whole blocks, and a stale copy's validators replace the client's conditions.
  const needsWhole = query.digest !== undefined || query.linksTo !== undefined;
  const range =
    query.range && !site.isFolder && !needsWhole
      ? blocksAround(query.range, blockBytes)
      : undefined;
  const { method, target, fields, body: posted, trace, follows, linksTo } = requestFor(site, query);
  // To a POST, a condition that fails means 412.
  const revalidates = old !== undefined && !site.isFolder && !posted;
  const isPurged = reader.space.watchForPurge(key);
  const startedAtMs = reader.nowMs();
  const request = {
    method,
    target,
    fields: revalidates ? [...fields, ...conditionsOf(old)] : fields,
    body: posted,
    range,
    heldVersion: stale?.content.version,
    changeKey: key,
    whenGone: client?.whenGone,
    demand: demand && demandFor(reader, { site, key, query }, demand),
    sendInterim: client?.sendInterim ?? interims.senderFor(query.earlyHintsTo),
    trace,
    follows,
    linksTo,
  };
  const asksStranger = query.guard === 'origin' && rulingOf(site, query).originCheck?.publicIfError;
  const asking = asksStranger ? isPublic(reader.sources, { site, key, query }) : undefined;
  const response = await reader.sources.fetch(site, request, { client: query.client, held: old });
  const delivering = interims.delivery(query.earlyHintsTo);
  if (delivering) await delivering;
  const wasPublic = response.status === 304 ? old?.isPublic : undefined;
  const isForAnyone = asking && (((await asking) ?? wasPublic) || undefined);
  const nowMs = reader.nowMs();
  backOff?.onRevalidation(key, response.status, response.head, nowMs);

  // Judge. A failure that a stale copy covers is thrown, so that it reaches every waiter at once and replaces nothing.
  const isConfirmed = old !== undefined && response.status === 304;
  const failure = isConfirmed
    ? undefined
    : failureIn(response, reader, { site, key, query }, stale);
  if (failure || isConfirmed) discard(response.body);
  if (failure) throw failure;
  const whole = isConfirmed ? confirmedBy(response.head, old) : wholeOf(response, range);
  const { status, head, sizeBytes } = whole;
  const received = { status, head, atMs: Date.now(), delayMs: nowMs - startedAtMs };
  const verdict = judgeResponse(site, query, received, response.lifetimeMs);

  // Describe.
  let forwarded: Fetched['forwarded'] = held.length > 0 ? 'vary-miss' : 'uri-miss';
  if (stale) forwarded = remainingOf(stale, startedAtMs) > 0 ? 'request' : 'stale';
  const watcher = site.isFolder ? reader.incarnation : head.get('covey-replica');
  const fetchTrace = response.trace;
  const fingerprint = typeof verdict === 'string' ? undefined : reader.fingerprints.of(site, key);
  const stored =
    isConfirmed && old.own
      ? amended(old, { watcher, fetchTrace })
      : describe(
          site,
          query,
          {
            status,
            head,
            sizeBytes,
            watcher,
            forwarded,
            fetchTrace,
            edition: fingerprint,
            isPublic: isForAnyone,
          },
          verdict,
        );
  if (!isRefusal(query, status)) reader.fitter.noteResponse(key, query, stored);
  if (stale && isConfirmed) return renewed(stale, stored);

  const version = response.version ?? uniqueVersion();
  const body =
    query.digest && status < 300
      ? verified(response.body, query.digest, () =>
          onMismatch(reader, { site, key, query }, contentOf(stored, version)),
        )
      : response.body;
  const isNews =
    response.status < 500 &&
    !isServerFailure(response.status) &&
    !query.demands.authorized &&
    !isRefusal(query, status);
  const outdates = isNews ? stale?.content.version : undefined;
  if (!stored.notStored && sizeBytes !== undefined && sizeBytes <= blockBytes)
    return { kind: 'loaded', content: contentOf(stored, version), body, outdates };
  const { part } = whole;
  if (stored.notStored || !blocks) {
    const isPart = part !== undefined && part.end - part.start + 1 !== sizeBytes;
    const content = contentOf(isPart ? amended(stored, { status: 206 }) : stored, version);
    return { kind: 'unshared', content, body, outdates };
  }

  // A large object is cached as its head alone. Its response stays open, and downloads take their blocks from that.
  // A digest vouches for one whole response, so blocks that came as a range are never joined to it.
  const strongVersion = needsWhole
    ? undefined
    : (response.version ?? strongVersionOf(head, sizeBytes));
  const large = {
    blockBytes,
    reader: reader.id,
    codings: query.codings,
    resumable: strongVersion !== undefined,
    anonymous: !query.demands.authorized && !query.demands.cookie && query.guard !== 'origin',
  };
  const content = contentOf(amended(stored, { large }), strongVersion ?? version);
  const [start, end] = part ? [part.start, part.end + 1] : [0, sizeBytes ?? Infinity];
  const stretch = { body: toStream(body), start, end, ignoresRanges: !!range && !part, isPurged };
  const firstBlockBytes = sizeBytes === undefined ? blockBytes : undefined;
  const firstBlock = blocks.transfers.adopt(bodyKey(key, content), stretch, firstBlockBytes);
  return { kind: 'loaded', content, body: firstBlock, outdates };
}

/** A large object's head and its first blocks have been stored by now. */
function onMismatch(
  { space, blocks, options }: Reader,
  { site, key, query }: Lookup,
  content: Content,
): void {
  blocks?.transfers.damaged.note(bodyKey(key, content), 0);
  const details = { site: site.name, path: pathOf(query.target) };
  options.log.error(details, 'a body does not match its digest, and is not kept');
  space.invalidate([key]).catch(() => undefined);
}

/** A refresh can wait, since its stale copy is being served. What is known not to be cached takes its turn among the passes. */
function demandFor(reader: Reader, { key, query }: Lookup, { whenGone, popularity }: Demand) {
  const isPass = () => reader.fitter.hitForPass.reasonFor(key, query.demands, reader.nowMs());
  return {
    whenGone,
    purpose: () => (query.want.kind === 'refresh' ? 0 : isPass() ? 'pass' : popularity()),
  } satisfies SourceRequest['demand'];
}

/** The copy that would answer the query if the source vouched for it. */
function revalidatable({ fitter }: Reader, held: readonly Copy<Meta>[], query: Lookup['query']) {
  const usable = held.filter(({ content }) => fitter.isFor(content, query));
  return usable.find(({ content }) => content.meta!.compressed) ?? usable[0];
}

/** The whole blocks that hold a client's range. Where the range is relative to the end, the first. */
function blocksAround(range: ByteRange, blockBytes: number): ByteRange | undefined {
  if (range.start === 0 && range.end < 0) return undefined;
  if (range.start < 0) return { start: 0, end: blockBytes - 1 };
  const start = range.start - (range.start % blockBytes);
  if (range.end < 0) return { start, end: Infinity };
  const last = Math.max(range.start, range.end);
  return { start, end: last - (last % blockBytes) + blockBytes - 1 };
}

function conditionsOf({ compressed, etag, head }: StoredResponse): string[] {
  return validatingFields(compressed ? compressed.sourceEtag : etag, head.get('last-modified'));
}

/** The error that stands in for a response which must not be believed. */
function failureIn(
  { status, denied }: SourceResponse,
  reader: Reader,
  { site, key, query }: Lookup,
  stale: Copy<Meta> | undefined,
): LoadError | undefined {
  // Files in a partition are on one node's disk, so another node's 404 says nothing about them.
  const owner = site.isFolder && status === 404 && reader.space.map.ownerOf(key);
  if (owner && owner !== reader.id)
    return new LoadError(`${owner}, which holds ${query.target}, is down`, 'unavailable');
  const old = stale?.content.meta;
  if (!old || !usableOnError(old, remainingOf(stale, reader.nowMs()))) return undefined;
  // A bucket now refuses an object that it gave before. It never gave the path that a fallback answered for.
  const isDenied =
    denied && old.status === 200 && (status === 404 || !old.head.has('content-location'));
  if (!isDenied && !isServerFailure(status)) return undefined;
  return denied
    ? new LoadError('the source denied access', `${ANSWERED}403`)
    : new LoadError(`the source answered ${status}`, `${ANSWERED}${status}`);
}

/** The source's status, if a load failed because of that. */
export function sourceStatusIn(error: unknown): number | undefined {
  const isAnswer = error instanceof LoadError && error.code.startsWith(ANSWERED);
  return isAnswer ? Number(error.code.slice(ANSWERED.length)) : undefined;
}

/** The response that a 304 or a 206 stands for. `part` is what a 206 holds of it. */
type Whole = Pick<Fetched, 'status' | 'head' | 'sizeBytes'> & {
  readonly part?: ByteRange | undefined;
};

/** RFC 9111, 4.3.4. A compressed copy from an earlier release also gets the tag from which the source's can be read back. */
function confirmedBy(update: Head, { status, head, sizeBytes, compressed }: StoredResponse): Whole {
  const tag = compressed?.sourceEtag && compressedTagOf(compressed.sourceEtag, compressed.coding);
  const tagged = tag ? head.edited((name, value) => (name === 'etag' ? tag : value)) : head;
  return { status, head: freshened(tagged, update), sizeBytes };
}

/** A 206 stands for the whole response only if it is just what was asked, and the rest can be had. */
function wholeOf(
  { status, head, body, length, version }: SourceResponse,
  asked?: ByteRange,
): Whole {
  const lengthBytes = isStream(body) ? length : body.length;
  const part = status === 206 ? parseContentRange(head.get('content-range')) : undefined;
  if (!part) return { status, head, sizeBytes: lengthBytes };
  const { start, end, sizeBytes } = part;
  const isExact =
    start === asked?.start &&
    end === Math.min(asked.end, sizeBytes - 1) &&
    lengthBytes === end - start + 1;
  const hasRest =
    lengthBytes === sizeBytes || (version ?? strongVersionOf(head, sizeBytes)) !== undefined;
  return isExact && hasRest
    ? { status: 200, head: head.without(/^content-range$/), sizeBytes, part }
    : { status, head, sizeBytes, part };
}

/** A copy that the source has vouched for. Its bytes stay, and so does all that says which requests they are for. */
function renewed({ content: former, body }: Copy<Meta>, stored: StoredResponse): Loaded<Meta> {
  const { codings, compressible, compressed, large, hasEsiTags } = former.meta!;
  const ofTheBytes = { codings, compressible, compressed, large, hasEsiTags };
  const content = contentOf(amended(stored, ofTheBytes), former.version);
  const isGone = stored.notStored !== undefined || content.variant !== former.variant;
  const kind = stored.notStored ? 'unshared' : 'confirmed';
  return { kind, content, body, outdates: isGone ? former.version : undefined };
}
