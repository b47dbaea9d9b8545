import { isStream } from '@covey/bytes';
import { fromFieldLines, ownText, type Fields } from '@covey/http-cache';
import type { OutgoingRequest } from './options.ts';

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const TARGET = /^[!-\xff]+$/;
const NOT_IN_VALUE = /[\0\r\n\u0100-\uffff]/;
const LINES = /^(?:[^:\r\n]+: [^\r\n]*\r\n)*$/;
/** Lines that can be sent as they are: Host first, and none that bears on framing. */
const PLAIN_LINES =
  /^Host: [ -\xff]*\r\n(?:(?!(?:content-length|transfer-encoding|connection|keep-alive|upgrade|expect|trailer):)[\w-]+: [\t -\xff]*\r\n)*$/i;
const CONNECTION_FIELDS = new Set(['connection', 'keep-alive', 'transfer-encoding', 'upgrade']);
/** Some servers answer 411 to these unless they have a length (RFC 9110, 8.6). */
const METHODS_WITH_CONTENT = new Set(['POST', 'PUT', 'PATCH']);

export interface RequestHead {
  readonly text: string;
  /** The length of the body; undefined means chunked. */
  readonly length: number | undefined;
  readonly expectsContinue: boolean;
}

/** Throws if the request cannot be written so that it reads back the same. */
export function requestHeadOf(url: URL, request: OutgoingRequest): RequestHead {
  const head = persistentHeadOf(url, request);
  if (!request.isLast) return head;
  return { ...head, text: `${head.text.slice(0, -2)}Connection: close\r\n\r\n` };
}

function persistentHeadOf(url: URL, request: OutgoingRequest): RequestHead {
  const { method, target, fields, body } = request;
  if (!TOKEN.test(method)) throw new Error('the method is not a token');
  if (!TARGET.test(target))
    throw new Error('the target has a space, a control character or a character that is no byte');
  const requestLine = `${method} ${target} HTTP/1.1\r\n`;
  if (typeof fields !== 'string') return framedOnce(requestLine, url, request, fields);
  if (!body && !METHODS_WITH_CONTENT.has(method) && isPlain(fields))
    return { text: `${requestLine}${fields}\r\n`, length: 0, expectsContinue: false };
  if (!LINES.test(fields)) throw new Error('a field line is malformed');
  return withLine(requestLine, framed(url, request, fromFieldLines(fields)));
}

const withLine = (requestLine: string, { text, length, expectsContinue }: RequestHead) => ({
  text: requestLine + text,
  length,
  expectsContinue,
});

/** Callers pass the same fields again for as long as a client repeats its own. */
const framedBefore = new WeakMap<
  Fields,
  { url: URL; method: string; hasBody: boolean; head: RequestHead }
>();

function framedOnce(
  requestLine: string,
  url: URL,
  request: OutgoingRequest,
  fields: Fields,
): RequestHead {
  const { method, body } = request;
  if (body && !isStream(body)) return withLine(requestLine, framed(url, request, fields));
  const hasBody = body !== undefined;
  let known = framedBefore.get(fields);
  if (known?.url !== url || known.method !== method || known.hasBody !== hasBody) {
    const head = framed(url, request, fields);
    // V8 holds joined strings as a tree, which every write would walk anew. A copy is flat.
    known = { url, method, hasBody, head: { ...head, text: ownText(head.text) } };
    framedBefore.set(fields, known);
  }
  return withLine(requestLine, known.head);
}

/** A client's requests often repeat their fields, and comparing costs less than checking. */
let lastPlainLines: string | undefined;

/** A pattern that ignores case also takes the few wider characters whose other case is a byte. */
function isPlain(lines: string): boolean {
  if (lines === lastPlainLines) return true;
  if (!PLAIN_LINES.test(lines) || /[\u0100-\uffff]/.test(lines)) return false;
  lastPlainLines = lines;
  return true;
}

export function checkedLine(name: string, value: string): string {
  if (!TOKEN.test(name)) throw new Error("a field's name is not a token");
  if (NOT_IN_VALUE.test(value))
    throw new Error(`the field ${name} has a line break, a NUL or a character that is no byte`);
  return `${name}: ${value}\r\n`;
}

/** The fields that frame the request are made to agree with the body that it really has. */
function framed(url: URL, { method, body }: OutgoingRequest, fields: Fields): RequestHead {
  const statedLength = statedLengthIn(fields);
  const length = body && isStream(body) ? statedLength : (body?.length ?? 0);
  let lines = '';
  let [hasHost, hasLength, expectsContinue] = [false, false, false];
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i]!.toLowerCase();
    if (CONNECTION_FIELDS.has(name)) continue;
    if (name === 'trailer' && length !== undefined) continue;
    if (name === 'host') hasHost = true;
    else if (name === 'content-length') {
      if (hasLength || statedLength !== length) continue;
      hasLength = true;
    } else if (name === 'expect') {
      if (!body) continue;
      expectsContinue ||= /100-continue/i.test(fields[i + 1]!);
    }
    lines += checkedLine(fields[i]!, fields[i + 1]!);
  }
  if (!hasHost) lines = `Host: ${url.host || 'localhost'}\r\n${lines}`;
  if (length === undefined) lines += 'Transfer-Encoding: chunked\r\n';
  else if (!hasLength && (body || METHODS_WITH_CONTENT.has(method)))
    lines += `Content-Length: ${length}\r\n`;
  return { text: `${lines}\r\n`, length, expectsContinue };
}

function statedLengthIn(fields: Fields): number | undefined {
  let length: number | undefined;
  for (let i = 0; i < fields.length; i += 2) {
    if (fields[i]!.length !== 14 || fields[i]!.toLowerCase() !== 'content-length') continue;
    const value = fields[i + 1]!;
    if (!/^\d+$/.test(value) || (length !== undefined && length !== Number(value)))
      throw new Error("the request's Content-Length is not one number");
    length = Number(value);
  }
  return length;
}
