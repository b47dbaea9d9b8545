import { STATIC_ENTRIES, STATIC_TABLE } from './static-table.ts';

/**
 * Fields are encoded without the dynamic table. So a cached copy's block is the same for every connection, and its
 * length tells nothing about any other response (RFC 7541, 7.1). A block is a string with one character for each byte.
 */
export const EMPTY_THE_TABLE = '\x20';

/** RFC 7541, 5.1. */
function integer(value: number, mask: number): string {
  if (value < mask) return String.fromCharCode(value);
  let text = String.fromCharCode(mask);
  for (value -= mask; value >= 0x80; value >>= 7)
    text += String.fromCharCode(0x80 | (value & 0x7f));
  return text + String.fromCharCode(value);
}

const literal = (text: string): string => integer(text.length, 0x7f) + text;

const INDEXED_NAMES = new Map<string, string>();
const INDEXED_STATUSES = new Map<number, string>();
for (let index = STATIC_ENTRIES; index > 0; index--) {
  const [name, value] = STATIC_TABLE.slice(2 * index - 2) as [string, string];
  INDEXED_NAMES.set(name, integer(index, 0x0f));
  if (name === ':status') INDEXED_STATUSES.set(Number(value), String.fromCharCode(0x80 | index));
}

/** Takes a name in lower case (RFC 7541, 6.2.2). */
export const encodeField = (name: string, value: string): string =>
  (INDEXED_NAMES.get(name) ?? `\0${literal(name)}`) + literal(value);

export const encodeStatus = (status: number): string =>
  INDEXED_STATUSES.get(status) ?? encodeField(':status', `${status}`);
