import { toStream, type ByteStream } from '@covey/bytes';
import { filterFields, ownText, toFieldMap, type FieldMap } from '@covey/http-cache';
import type { HttpRequest } from '../exchange.ts';
import { limits } from '../limits.ts';
import { resolveTarget, termsOf, type RequestError, type RequestTerms } from '../request-rules.ts';
import { parseFields, TOKEN } from './syntax.ts';

const REQUEST_LINE = new RegExp(String.raw`${TOKEN} [!-~\x80-\xff]+ HTTP/1\.[01]\r\n`, 'y');
const VERSION_LENGTH = ' HTTP/1.1\r\n'.length;
const EMPTY_LINES = /[\r\n]+/y;
const NEVER_IN_A_HEAD = /[^\t\r\n -~\x80-\xff]|(?<!\r)\n/g;
/** These two bound what an idle connection remembers of its last request. */
const MAX_KEPT_BYTES = 16 * 1024;
const MAX_KEPT_FIELDS = 100;

interface Section {
  /** The field lines and the empty line after them. */
  readonly text: string;
  readonly httpVersion: string;
  readonly fields: readonly string[];
  readonly headers: FieldMap;
  readonly terms: RequestTerms;
}

/** What a request gets from its connection. */
export interface RequestOrigin {
  readonly remoteAddress: string;
  readonly secure: boolean;
  readonly whenGone: HttpRequest['whenGone'];
  interimSender(): HttpRequest['sendInterim'];
  /** For a body that did not come whole with its head. */
  openBody(terms: RequestTerms): ByteStream;
}

/** Reads the HTTP/1 request heads of one connection. */
export class HeadReader {
  /** Where what was just read ends: a head, with its body if that came whole, or empty lines. */
  end = 0;
  /** Whether the request that was just read is the connection's last. */
  closes = false;
  /** Clients mostly repeat their fields, and comparing them is cheaper than parsing them. */
  private kept: Section | undefined;
  /** How much of an incomplete head has been searched, so that a trickle is not searched anew each time. */
  private searchedBytes = 0;

  constructor(private readonly origin: RequestOrigin) {}

  /** Reads from the start of the text. After `incomplete`, give it the same text with more at its end. */
  read(text: string): HttpRequest | RequestError | 'incomplete' | 'empty-lines' {
    REQUEST_LINE.lastIndex = 0;
    if (!REQUEST_LINE.test(text)) return this.withoutRequestLine(text);
    const fieldsStart = REQUEST_LINE.lastIndex;
    const httpVersion = text[fieldsStart - 3] === '1' ? '1.1' : '1.0';
    let section = this.kept;
    if (
      section?.httpVersion !== httpVersion ||
      text.slice(fieldsStart, fieldsStart + section.text.length) !== section.text
    ) {
      const parsed = this.readSection(text, fieldsStart, httpVersion);
      if (typeof parsed === 'string') return parsed;
      section = parsed;
    }
    this.searchedBytes = 0;
    this.end = fieldsStart + section.text.length;
    if (this.end > limits.headBytes) return 'large-head';

    const { terms } = section;
    const method = text.startsWith('GET ') ? 'GET' : text.slice(0, text.indexOf(' '));
    let target = text.slice(method.length + 1, fieldsStart - VERSION_LENGTH);
    let { host } = terms;
    if (method !== 'GET' || target[0] !== '/' || target.length > limits.targetBytes) {
      const resolved = resolveTarget(method, target, host);
      if (typeof resolved === 'string') return resolved;
      ({ target, host } = resolved);
    }
    const upgrade = terms.upgrade === 'websocket' && method === 'GET';
    this.closes = terms.closes || upgrade;
    const { origin } = this;
    return {
      method,
      target,
      host,
      fields: section.fields,
      headers: section.headers,
      remoteAddress: origin.remoteAddress,
      secure: origin.secure,
      httpVersion,
      body: terms.bodyBytes === 0 ? undefined : this.readBody(text, terms),
      whenGone: origin.whenGone,
      upgrade,
      sendInterim: httpVersion === '1.1' ? origin.interimSender() : undefined,
    };
  }

  private readBody(text: string, terms: RequestTerms): ByteStream {
    const start = this.end;
    if (terms.bodyBytes === 'chunked' || start + terms.bodyBytes > text.length)
      return this.origin.openBody(terms);
    this.end += terms.bodyBytes;
    return toStream(Buffer.from(text.slice(start, this.end), 'latin1'));
  }

  private withoutRequestLine(text: string): RequestError | 'incomplete' | 'empty-lines' {
    // RFC 9112, 2.2: some clients send an empty line after a body.
    EMPTY_LINES.lastIndex = 0;
    if (!EMPTY_LINES.test(text))
      return text.includes('\n') ? 'bad-request-line' : this.awaitRest(text);
    this.end = EMPTY_LINES.lastIndex;
    return 'empty-lines';
  }

  private awaitRest(text: string): RequestError | 'incomplete' {
    if (text.length > limits.headBytes) return 'large-head';
    NEVER_IN_A_HEAD.lastIndex = this.searchedBytes;
    this.searchedBytes = text.length;
    return NEVER_IN_A_HEAD.test(text) ? 'malformed' : 'incomplete';
  }

  private readSection(
    text: string,
    fieldsStart: number,
    httpVersion: string,
  ): Section | RequestError | 'incomplete' {
    const found = text.indexOf('\r\n\r\n', Math.max(fieldsStart - 2, this.searchedBytes - 3));
    if (found < 0) return this.awaitRest(text);
    const end = found + 4;
    if (end > limits.headBytes) return 'large-head';
    // A slice keeps the whole of its text alive, here for as long as the connection.
    const slice = text.slice(fieldsStart, end);
    const section = parseSection(
      text.length > MAX_KEPT_BYTES ? ownText(slice) : slice,
      httpVersion,
    );
    if (typeof section === 'string') return section;
    if (slice.length <= MAX_KEPT_BYTES && section.fields.length <= 2 * MAX_KEPT_FIELDS)
      this.kept = section;
    return section;
  }
}

function parseSection(text: string, httpVersion: string): Section | RequestError {
  let fields = parseFields(text, 0, text.length - 2);
  if (!fields) return 'malformed';
  const headers = toFieldMap(fields);
  const terms = termsOf(httpVersion, headers);
  if (typeof terms === 'string') return terms;
  // A server may ignore an Upgrade (RFC 9110, 7.8), and one to h2c would tunnel past every rule.
  if (terms.upgrade === 'ignored') {
    fields = filterFields(fields, (name) => name !== 'upgrade');
    headers.delete('upgrade');
  }
  return { text, httpVersion, fields, headers, terms };
}
