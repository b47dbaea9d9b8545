import { fromFieldLines, Head, listOf, trimBlanks } from '@covey/http-cache';

const HOP_OR_FRAMING =
  'content-length|transfer-encoding|connection|keep-alive|te|upgrade|proxy-(?:connection|authenticate|authentication-info|authorization)';
const NAME = "[\\w!#$%&'*+.^`|~-]+";
const VALUE = '[\\t -~\\x80-\\xff]*';
const STATUS_LINE = /HTTP\/1\.[01] [1-9]\d\d(?:[ \t][^\r\n]*)?\r?\n/y;
/** A run of end-to-end lines that are already written as they will be passed on. */
const PLAIN_LINES = new RegExp(
  `(?:(?!(?:${HOP_OR_FRAMING}):)${NAME}: (?![ \\t])${VALUE}(?<![ \\t])\\r\\n)*`,
  'iy',
);
/** A proxy must remove the blanks between a response field's name and its colon (RFC 9112, 5.1). */
const LINE = new RegExp(`(${NAME})[ \\t]*:[ \\t]*(?![ \\t])(${VALUE})\\r?\\n`, 'y');
const NOT_PASSED_ON = new RegExp(`^(?:${HOP_OR_FRAMING})$`);
const LAST_LENGTH = /Content-Length: \d{1,15}\r\n\r\n$/y;
const LENGTH = /^0*\d{1,15}$/;
const REPAIRED_FRAMING = /\n(?:content-length|transfer-encoding)[ \t]+:/i;
const FOLD = /\r?\n[ \t]+/g;
const DATE_LINE = /(?:^|\n)date:/i;

/** All that stands before a response's body. */
export interface ResponseStart {
  status: number;
  reason: string;
  /** End-to-end fields, without Content-Length. */
  head: Head;
  dated: boolean;
  length: number | undefined;
  chunked: boolean;
  /** Whether the connection can take no further request. */
  closes: boolean;
  /** How long the server says that it keeps an unused connection. */
  keepAliveMs: number | undefined;
}

/** What the fields that are not passed on have said. */
type HopFields = Map<string, string>;

/** Takes a head with its empty last line. Throws if it is malformed or its length is ambiguous. */
export function parseHead(text: string): ResponseStart {
  STATUS_LINE.lastIndex = 0;
  if (!STATUS_LINE.test(text)) throw new Error('the answer is not HTTP/1.1 or HTTP/1.0');
  const start = STATUS_LINE.lastIndex;
  const isOld = text[7] === '0';
  const plainEnd = endOfPlainLines(text, start);
  const response: ResponseStart = {
    status: Number(text.slice(9, 12)),
    reason: text.slice(13, start - 2),
    head: new Head(text.slice(start, plainEnd)),
    dated: false,
    length: undefined,
    chunked: false,
    closes: isOld,
    keepAliveMs: undefined,
  };
  // A node frames with one last line, so its head need not be taken apart.
  LAST_LENGTH.lastIndex = plainEnd;
  if (LAST_LENGTH.test(text)) response.length = Number(text.slice(plainEnd + 16, -4));
  else {
    const hop: HopFields = new Map();
    response.head = new Head(
      /\n[ \t]/.test(text)
        ? readLines(unfolded(text.slice(start)), 0, hop)
        : response.head.text + readLines(text, plainEnd, hop),
    );
    readFraming(response, hop, isOld);
    readConnection(response, hop, isOld);
    // A proxy before the server may not have taken such a line for framing, and so may send more.
    response.closes ||= REPAIRED_FRAMING.test(text);
  }
  response.dated = DATE_LINE.test(response.head.text);
  return response;
}

/** Takes the lines after the last chunk, with their empty last line. */
export function parseTrailers(text: string): string[] {
  return fromFieldLines(readLines(unfolded(text), 0, new Map()));
}

/** RFC 9112, 5.2. */
function unfolded(lines: string): string {
  return lines.replace(FOLD, ' ');
}

function endOfPlainLines(text: string, start: number): number {
  PLAIN_LINES.lastIndex = start;
  PLAIN_LINES.test(text);
  return PLAIN_LINES.lastIndex;
}

/** Gives the end-to-end lines, and puts the other fields into `hop`. */
function readLines(text: string, position: number, hop: HopFields): string {
  const end = text.length - (text.endsWith('\r\n') ? 2 : 1);
  let lines = '';
  while (position < end) {
    LINE.lastIndex = position;
    const field = LINE.exec(text);
    if (!field) throw new Error('a field of the response is malformed');
    const name = field[1]!.toLowerCase();
    const value = trimBlanks(field[2]!);
    if (!NOT_PASSED_ON.test(name)) lines += `${field[1]!}: ${value}\r\n`;
    else hop.set(name, hop.has(name) ? `${hop.get(name)!},${value}` : value);
    position = endOfPlainLines(text, LINE.lastIndex);
    lines += text.slice(LINE.lastIndex, position);
  }
  return lines;
}

/** RFC 9112, 6.1 and 6.3. */
function readFraming(response: ResponseStart, hop: HopFields, isOld: boolean): void {
  const lengths = hop.get('content-length');
  const coding = hop.get('transfer-encoding')?.toLowerCase();
  if (coding !== undefined) {
    if (lengths !== undefined)
      throw new Error('the response has both Content-Length and Transfer-Encoding');
    if (isOld) throw new Error('the response has Transfer-Encoding, which HTTP/1.0 lacks');
    response.chunked = coding === 'chunked';
    // Coded bytes would pass for the content, since the field that names their coding is dropped.
    if (!response.chunked && /^$|[^\w-]|chunked|gzip|deflate|compress|^br$|^zstd$/.test(coding))
      throw new Error('the response has a Transfer-Encoding other than chunked');
  } else if (lengths !== undefined) {
    for (const member of lengths.split(',')) {
      const length = member.replace(/^[ \t]+/, '');
      if (
        !LENGTH.test(length) ||
        (response.length !== undefined && response.length !== Number(length))
      )
        throw new Error("the response's Content-Length is not one number");
      response.length = Number(length);
    }
  }
}

/** RFC 9112, 9.3, and RFC 9110, 7.6.1. */
function readConnection(response: ResponseStart, hop: HopFields, isOld: boolean): void {
  const seconds = /\btimeout ?= ?"?(\d+)/i.exec(hop.get('keep-alive') ?? '')?.[1];
  if (seconds !== undefined) response.keepAliveMs = Number(seconds) * 1000;
  const connection = hop.get('connection')?.toLowerCase();
  if (connection === undefined) return;
  if (connection === 'keep-alive') return void (response.closes = false);
  const named = new Set(listOf(connection));
  response.closes = named.has('close') || (isOld && !named.has('keep-alive'));
  response.head = response.head.without((name) => named.has(name));
}
