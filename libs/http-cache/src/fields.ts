import { isSingleValued } from './single-valued.ts';

/** Header fields in the order and case they were written: name, value, name, value. */
export type Fields = readonly string[];

/** Header fields by lower-case name, with repeated ones combined (RFC 9110, 5.3). A single value that is repeated counts once. */
export type FieldMap = ReadonlyMap<string, string>;

export function toFieldMap(fields: Fields): Map<string, string> {
  const map = new Map<string, string>();
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i]!.toLowerCase();
    const earlier = map.get(name);
    if (earlier !== undefined && earlier === fields[i + 1] && isSingleValued(name)) continue;
    const separator = name === 'cookie' ? '; ' : ', ';
    map.set(name, earlier === undefined ? fields[i + 1]! : earlier + separator + fields[i + 1]!);
  }
  return map;
}

/** The fields whose lower-case name passes `keep`. */
export function filterFields(fields: Fields, keep: (name: string) => boolean): string[] {
  const kept: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    if (keep(fields[i]!.toLowerCase())) kept.push(fields[i]!, fields[i + 1]!);
  }
  return kept;
}

/** Fields as HTTP/1.1 writes them, each line ending in CRLF. One character stands for one byte. */
export function toFieldLines(fields: Fields): string {
  const lines: string[] = [];
  for (let i = 0; i < fields.length; i += 2) lines.push(`${fields[i]!}: ${fields[i + 1]!}\r\n`);
  return lines.join('');
}

/** The inverse of `toFieldLines`. */
export function fromFieldLines(lines: string): string[] {
  const fields: string[] = [];
  for (let start = 0; start < lines.length;) {
    const colon = lines.indexOf(':', start);
    const end = lines.indexOf('\r\n', colon);
    fields.push(lines.slice(start, colon), lines.slice(colon + 2, end));
    start = end + 2;
  }
  return fields;
}

const HOP_BY_HOP = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authentication-info',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** Without the fields that are meant for one connection or one proxy (RFC 9110, 7.6.1). */
export function endToEndFields(fields: Fields): string[] {
  const named: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    if (fields[i]!.toLowerCase() === 'connection')
      named.push(...listOf(fields[i + 1]!.toLowerCase()));
  }
  return filterFields(fields, (name) => !HOP_BY_HOP.has(name) && !named.includes(name));
}

/** The members of a list of tokens (RFC 9110, 5.6.1). */
export function listOf(value: string | undefined): string[] {
  return (
    value
      ?.split(',')
      .map((member) => member.trim())
      .filter(Boolean) ?? []
  );
}

/** Without blanks at its end. `trimEnd` would take a no-break space too, and a pattern quadratic time. */
export function trimBlanks(value: string): string {
  let end = value.length;
  while (value[end - 1] === ' ' || value[end - 1] === '\t') end--;
  return value.slice(0, end);
}

/** A copy of a field's text, for keeping. V8 holds a piece of a string as a view, which keeps the whole head alive. */
export function ownText(text: string): string {
  return Buffer.from(text, 'latin1').toString('latin1');
}

/** To CGI, and so to PHP, `X_From` and `X.From` are `X-From`. Takes a name in lower case. */
export const cgiNameOf = (name: string): string => name.replace(/[^a-z\d-]/g, '-');

/** Whether CGI reads a field as one of `names`, though it is none of them. All are in lower case. */
export function isLookAlike(name: string, names: readonly string[]): boolean {
  if (names.length === 0 || names.includes(name)) return false;
  const cgiName = cgiNameOf(name);
  return names.some((each) => each.length === name.length && cgiNameOf(each) === cgiName);
}
