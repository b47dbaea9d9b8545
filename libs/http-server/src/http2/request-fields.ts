import { toFieldMap, type FieldMap, type Fields } from '@covey/http-cache';
import { TOKEN } from '../fast/syntax.ts';
import { limits } from '../limits.ts';
import { isHost, isHttp2Target, isLength, type RequestError } from '../request-rules.ts';
import { CONNECTION_FIELDS } from './response-fields.ts';

const METHOD = new RegExp(`^${TOKEN}$`);
const NAME = /^[!#$%&'*+.^`|~a-z\d_-]+$/;
const WRONG_IN_VALUE = /^[ \t]|[^\t -~\x80-\xff]|[ \t]$/;
const PSEUDO_NAMES = [':method', ':scheme', ':authority', ':path'];
const DEFAULT_URGENCY = 3;
/** A browser has a set of fields for each kind of resource. These bound what an idle connection remembers. */
const [MAX_KEPT_SECTIONS, MAX_KEPT_BYTES, MAX_KEPT_FIELDS] = [4, 16 * 1024, 100];

/** All of a request's head but its target. */
export interface Section {
  readonly method: string;
  readonly host: string;
  readonly fields: Fields;
  readonly headers: FieldMap;
  readonly length: number | undefined;
  readonly urgency: number;
  /** Set if the request is well formed, but gets an error for its answer. */
  readonly refusal: RequestError | undefined;
  /** The fields as they were decoded, and where among them the target is. */
  readonly raw: readonly string[];
  readonly targetAt: number;
}

/** For a head that is too large to be looked at. */
export const TOO_LARGE: Section = {
  method: 'GET',
  host: '',
  fields: [],
  headers: new Map(),
  length: undefined,
  urgency: DEFAULT_URGENCY,
  refusal: 'large-head',
  raw: [],
  targetAt: -1,
};

/** Reads the heads of one connection's requests. Clients mostly repeat their fields, and comparing is cheaper than checking. */
export class SectionReader {
  private kept: Section[] = [];
  private keptBytes = 0;

  /** Undefined if the request is malformed (RFC 9113, 8.1.1). */
  read(raw: readonly string[]): Section | undefined {
    for (const section of this.kept) if (isRepeated(section, raw)) return section;
    const section = parseSection(raw);
    const sizeBytes = raw.reduce((sum, text) => sum + text.length, 0);
    if (!section || sizeBytes > MAX_KEPT_BYTES || raw.length > 2 * MAX_KEPT_FIELDS) return section;
    if (this.kept.length === MAX_KEPT_SECTIONS || this.keptBytes + sizeBytes > MAX_KEPT_BYTES)
      [this.kept, this.keptBytes] = [[], 0];
    this.kept.unshift(section);
    this.keptBytes += sizeBytes;
    return section;
  }
}

function isRepeated({ raw: known, targetAt }: Section, raw: readonly string[]): boolean {
  if (raw.length !== known.length) return false;
  for (let i = 0; i < raw.length; i++) if (i !== targetAt && raw[i] !== known[i]) return false;
  return true;
}

/** RFC 9113, 8.3.1. */
function parseSection(raw: readonly string[]): Section | undefined {
  const pseudo = new Map<string, string>();
  let [at, targetAt] = [0, -1];
  for (; at < raw.length && PSEUDO_NAMES.includes(raw[at]!); at += 2) {
    if (pseudo.has(raw[at]!) || WRONG_IN_VALUE.test(raw[at + 1]!)) return undefined;
    if (raw[at] === ':path') targetAt = at + 1;
    pseudo.set(raw[at]!, raw[at + 1]!);
  }
  const [method = '', scheme, authority] = PSEUDO_NAMES.map((name) => pseudo.get(name));
  const hasItsPseudoFields =
    method === 'CONNECT' ? pseudo.size === 2 && !!authority : !!scheme && targetAt >= 0;
  if (!METHOD.test(method) || !hasItsPseudoFields || !areWellFormed(raw, at)) return undefined;

  const fields = ['Host', ''];
  const [hosts, cookies]: [string[], string[]] = [[], []];
  for (; at < raw.length; at += 2) {
    const [name, value] = [raw[at]!, raw[at + 1]!];
    if (name === 'host') hosts.push(value.toLowerCase());
    else if (name === 'cookie') cookies.push(value);
    else fields.push(name, value);
  }
  const host = (fields[1] = authority?.toLowerCase() ?? hosts[0] ?? '');
  // An HTTP/1.1 server takes one Cookie field (RFC 9113, 8.2.3).
  if (cookies.length > 0) fields.push('cookie', cookies.join('; '));
  const headers = toFieldMap(fields);
  const [length, expectation] = [headers.get('content-length'), headers.get('expect')];
  if (length !== undefined && !isLength(length)) return undefined;

  let refusal: RequestError | undefined;
  if (method === 'CONNECT') refusal = 'connect';
  else if (!/^https?$/i.test(scheme!)) refusal = 'bad-target';
  else if (!isHost(host) || hosts.length > 1 || (hosts[0] ?? host) !== host) refusal = 'bad-host';
  else if (expectation !== undefined && expectation.toLowerCase() !== '100-continue')
    refusal = 'bad-expectation';
  return {
    method,
    host,
    fields,
    headers,
    length: length === undefined ? undefined : Number(length),
    urgency: urgencyIn(headers.get('priority') ?? ''),
    refusal,
    raw,
    targetAt,
  };
}

/** RFC 9113, 8.2. A pseudo-header field fails too, since no name has a colon. */
function areWellFormed(raw: readonly string[], from: number): boolean {
  for (let at = from; at < raw.length; at += 2) {
    const [name, value] = [raw[at]!, raw[at + 1]!];
    if (!NAME.test(name) || WRONG_IN_VALUE.test(value)) return false;
    if (CONNECTION_FIELDS.has(name) && !(name === 'te' && value.toLowerCase() === 'trailers'))
      return false;
  }
  return true;
}

/** As on HTTP/1.1, trailers may say nothing of the body's length. */
export const areTrailers = (raw: readonly string[]): boolean =>
  areWellFormed(raw, 0) && !raw.some((text, at) => at % 2 === 0 && text === 'content-length');

/** What is wrong with a request's target, if anything. */
export function faultOf(target: string, method: string): RequestError | undefined {
  if (target.length <= limits.targetBytes && isHttp2Target(target, method)) return undefined;
  if (target === '' || WRONG_IN_VALUE.test(target)) return 'malformed';
  return target.length > limits.targetBytes ? 'long-target' : 'bad-target';
}

/** RFC 9218, 4.1. The lowest number goes first. */
export function urgencyIn(priority: string): number {
  return Number(/(?:^|,)[ \t]?u=([0-7])(?:$|[ \t,;])/.exec(priority)?.[1] ?? DEFAULT_URGENCY);
}
