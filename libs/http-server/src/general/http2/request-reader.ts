import type { IncomingHttpHeaders } from 'node:http2';
import { filterFields, toFieldMap, type FieldMap, type Fields } from '@covey/http-cache';
import { isHost } from '../../request-rules.ts';

/** These two bound what an idle connection remembers of its last request. */
const MAX_KEPT_BYTES = 16 * 1024;
const MAX_KEPT_FIELDS = 100;

export interface Section {
  readonly host: string;
  readonly fields: Fields;
  readonly headers: FieldMap;
}

/** Reads the fields of one connection's requests. Clients mostly repeat them, and comparing is cheaper than reading. */
export class SectionReader {
  private keptRaw: readonly string[] = [];
  private kept: Section | undefined;

  /** Undefined if the request names no host, or two. */
  read(pseudo: IncomingHttpHeaders, raw: readonly string[]): Section | undefined {
    if (this.repeats(raw)) return this.kept;
    const { ':authority': authority, host: named, cookie } = pseudo;
    const host = (authority ?? named ?? '').toLowerCase();
    if (!isHost(host) || (named ?? host).toLowerCase() !== host) return undefined;
    const others = filterFields(
      raw,
      (name) => name[0] !== ':' && name !== 'host' && name !== 'cookie',
    );
    const fields = ['Host', host].concat(others);
    // An HTTP/1.1 server takes one Cookie field (RFC 9113, 8.2.3).
    if (cookie !== undefined) fields.push('cookie', cookie);
    const section = { host, fields, headers: toFieldMap(fields) };
    const sizeBytes = raw.reduce((sum, text) => sum + text.length, 0);
    if (raw.length <= 2 * MAX_KEPT_FIELDS && sizeBytes <= MAX_KEPT_BYTES)
      [this.keptRaw, this.kept] = [raw, section];
    return section;
  }

  private repeats(raw: readonly string[]): boolean {
    const { keptRaw } = this;
    if (raw.length !== keptRaw.length) return false;
    for (let i = 0; i < raw.length; i += 2) {
      if (raw[i] !== keptRaw[i]) return false;
      if (raw[i + 1] !== keptRaw[i + 1] && raw[i] !== ':path') return false;
    }
    return true;
  }
}
