import { trimBlanks } from '@covey/http-cache';

export interface LogRecord {
  readonly method: string;
  /** With its host, if the log has one. */
  readonly target: string;
  readonly status: number;
  /** Undefined if the log has no place for it. */
  readonly sizeBytes: number | undefined;
  readonly client?: string | undefined;
}

export interface Format {
  readonly name: string;
  read(line: string): LogRecord | undefined;
}

export function sizeOf(text: unknown): number | undefined {
  return text === undefined || text === null ? undefined : Number(text) || 0;
}

/** `GET /a b HTTP/1.1`: old clients left out the version, and some sent spaces. */
export function splitRequestLine(line: string): { method: string; target: string } {
  // One pattern for the whole line would take quadratic time on a run of spaces.
  const [, method = '', rest = ''] = /^([A-Z-]+) (.*)$/s.exec(line) ?? [];
  return { method, target: trimBlanks(trimBlanks(rest).replace(/ HTTP\/[\d.]+$/, '')).trimStart() };
}

const REQUEST = String.raw`"(?<request>[^"\\]*(?:\\.[^"\\]*)*)"`;
/** Where the line starts with four words, the first is the virtual host if it looks like one. */
const VIRTUAL_HOST =
  /(?:^|\s)((?=[\w.-]*[a-z])[\w-]+(?:\.[\w-]+)+(?::\d+)?|[\w.-]+:\d+)\s+(?:[\w.:-]+,\s*)*[\w.:-]+\s+\S+\s+\S+\s+$/i;

/** None is anchored at the start, so a prefix from syslog or a container does not matter. */
function matching(name: string, pattern: string): Format {
  const expression = new RegExp(pattern);
  return {
    name,
    read(line) {
      const parts = expression.exec(line)?.groups;
      if (!parts) return undefined;
      const { method, target } = splitRequestLine(parts.request!);
      return {
        method,
        target: parts.key ?? target,
        status: Number(parts.status),
        sizeBytes: sizeOf(parts.size),
      };
    },
  };
}

const COMMON = new RegExp(
  String.raw`\[\d[^\]]{8,40}\]\s+${REQUEST}\s+(?<status>\d{3})(?:\s+(?<size>\d+|-)(?!\S))?`,
);
const common: Format = {
  name: 'Common or Combined',
  read(line) {
    const match = COMMON.exec(line);
    if (!match) return undefined;
    const { request, status, size } = match.groups!;
    const { method, target } = splitRequestLine(request!);
    const before = line.slice(Math.max(0, match.index - 400), match.index);
    const words = before.trim().split(/\s+/);
    const host =
      words.length > 3 ? (VIRTUAL_HOST.exec(before)?.[1]?.replace(/:\d+$/, '') ?? '') : '';
    return {
      method,
      target: host + target,
      status: Number(status),
      sizeBytes: sizeOf(size),
      client: words.at(-3),
    };
  },
};

export const textFormats: readonly Format[] = [
  common,
  matching(
    'S3',
    String.raw` [A-Z][\w.]+\.\w+ (?<key>\S+) ${REQUEST} (?<status>\d{3}) \S+ (?<size>\d+|-) `,
  ),
  matching(
    'ALB or ELB',
    String.raw` -?[\d.]+ -?[\d.]+ -?[\d.]+ (?<status>\d{3}|-) (?:\d{3}|-) \d+ (?<size>\d+) ${REQUEST}`,
  ),
  matching(
    'Squid',
    String.raw`\d\.\d{3} +\d+ \S+ \w+/(?<status>\d{3}) (?<size>\d+) (?<request>[A-Z]+ \S+)`,
  ),
  matching(
    'HAProxy',
    String.raw` (?:[+-]?\d{1,9}/){4}[+-]?\d+ (?<status>-?\d+) \+?(?<size>\d+) \S+ \S+ \S{4} \S+ \S+ (?:\{[^}]*\} )*${REQUEST}`,
  ),
];
