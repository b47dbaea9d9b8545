import { resolve } from 'node:path';
import * as z from 'zod';
import { formatSize, parseDuration, parseMemory, parseSize } from './quantities.ts';
import { UserError } from './user-error.ts';

/** In a URL. An error must not repeat it. */
const PASSWORD = /(?<=:\/\/[^/:@]{0,256}):[^/]*@/;

/** Told of a value that is not read as it is written. */
export type Warn = (warning: string, itemIndex?: number) => void;
const unheard: Warn = () => undefined;

/** How a setting is written, and what its value must be once it is read. */
export interface ValueType<T> {
  /** What `--help` shows after the flag. A switch has none. */
  readonly placeholder: string | undefined;
  /** Set where the setting takes several items: what parts them in a variable. */
  readonly separator?: string;
  /** Set where an item is `KEY=VALUE`: what the two halves are called in the file. */
  readonly fields?: readonly [string, string];
  /** Set where an item is a YAML mapping: its JSON Schema. */
  readonly itemSchema?: object;
  /** Set where the whole value is a YAML mapping: its JSON Schema. */
  readonly mappingSchema?: object;
  readonly schema: z.ZodType<T>;
  /** Throws a UserError. Paths are relative to `baseDir`. */
  parse(items: readonly string[], baseDir: string, warn?: Warn): T;
}

/**
 * Gives a value the reading that its writer meant, also where it comes from the admin API or from stored
 * state. Each member parses the result again, so `read` must leave its own results as they are.
 */
export function readAs<T>(type: ValueType<T>, read: (value: T, warn: Warn) => T): ValueType<T> {
  return {
    ...type,
    schema: type.schema.overwrite((value) => read(value, unheard)),
    parse: (items, baseDir, warn = unheard) => read(type.parse(items, baseDir, warn), warn),
  };
}

const expectations = new Map<z.ZodType, string>();

/** Words a mistake in a request to the admin API as the same in a file is worded, where zod would show a regular expression. */
export function explainIssue(issue: z.core.$ZodIssue): string {
  if (issue.code !== 'invalid_format' || !issue.message.includes('must match pattern'))
    return issue.message;
  for (const [schema, expected] of expectations) {
    const { pattern } = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
    if (pattern !== undefined && issue.pattern?.startsWith(`/${pattern}/`))
      return `must be ${expected}`;
  }
  return 'is not in a form that Covey knows';
}

/** A single value: `convert` reads it, `schema` judges it and `expected` describes a good one. */
export function scalar<T>(
  placeholder: string | undefined,
  expected: string,
  schema: z.ZodType<T>,
  convert: (text: string, baseDir: string, warn: Warn) => unknown = (text) => text,
): ValueType<T> {
  expectations.set(schema, expected);
  return {
    placeholder,
    schema,
    parse(items, baseDir, warn = unheard) {
      const text = items.at(-1) ?? '';
      const result = schema.safeParse(text === '' ? undefined : convert(text, baseDir, warn));
      if (result.success) return result.data;
      throw new UserError(
        `${JSON.stringify(text.replace(PASSWORD, ':***@'))} is not valid; use ${expected}`,
      );
    },
  };
}

export const matching = (placeholder: string, pattern: RegExp, expected: string) =>
  scalar(placeholder, expected, z.string().regex(pattern));

export const oneOf = <const T extends readonly string[]>(names: T): ValueType<T[number]> =>
  scalar(names.join('|'), `one of ${names.join(', ')}`, z.enum(names));

export const integer = (min: number, max: number, placeholder = 'N') =>
  scalar(placeholder, `a whole number from ${min} to ${max}`, z.int().min(min).max(max), (text) =>
    /^\d+$/.test(text) ? Number(text) : undefined,
  );

export const size = (minBytes = 0, maxBytes = 1024 ** 4, parse = parseSize) =>
  scalar(
    'SIZE',
    `a size from ${formatSize(minBytes)} to ${formatSize(maxBytes)}`,
    z.int().min(minBytes).max(maxBytes),
    parse,
  );
export const memorySize = size(0, undefined, parseMemory);

const sizes = listOf(memorySize);
/** A comma parts the sizes, so it cannot also be a decimal one. */
export const memorySizes: typeof sizes = {
  ...sizes,
  parse(items, baseDir, warn = unheard) {
    for (const item of items) {
      const [, whole, fraction, unit] = /^(\d{1,3}),(\d+)(\s*[a-z]+)$/i.exec(item) ?? [];
      if (whole === undefined) continue;
      const fix = `write ${whole}.${fraction}${unit} for one size, or ${whole}${unit},${fraction}${unit} for two`;
      if (whole !== '0') throw new UserError(`"${item}" is unclear; ${fix}`);
      warn(`"${item}" is read as the sizes of two nodes; ${fix}`);
    }
    return sizes.parse(items, baseDir, warn);
  },
};

/** Node's timers overflow a little after 24 days. */
const longestDays = 24;
const DAY_MS = 86_400_000;
export const duration = (minMs = 0, maxMs = longestDays * DAY_MS) =>
  scalar(
    'DURATION',
    `a duration from ${minMs}ms to ${maxMs >= DAY_MS ? `${maxMs / DAY_MS}d` : `${maxMs / 1000}s`}`,
    z.int().min(minMs).max(maxMs),
    (text, _, warn) => {
      const [, amount] = /^([\d.]+)\s*M$/.exec(text.trim()) ?? [];
      if (amount === undefined || Number(amount) === 0) return parseDuration(text);
      // To nginx M is a month. It is taken for minutes only where so many months are unlikely.
      const fix = `write ${amount}m for minutes, or ${amount}mo for months`;
      if (Number(amount) <= (maxMs > longestDays * DAY_MS ? 12 : 1))
        throw new UserError(`"${text}" is unclear; ${fix}`);
      warn(`"${text}" is read as minutes; ${fix}`);
      return parseDuration(text);
    },
  );
/** A lifetime is no timer, so it may be longer. */
export const lifetime = duration(0, 3650 * DAY_MS);

const truths = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);
export const onOff = scalar(undefined, 'true or false', z.boolean(), (text) =>
  truths.get(text.toLowerCase()),
);

export const port = integer(0, 65_535, 'PORT');
export const text = (placeholder: string) => scalar(placeholder, 'some text', z.string().min(1));
export const identifier = matching(
  'NAME',
  /^\w[\w.-]{0,62}$/,
  'up to 63 letters, digits, dots, dashes and underscores',
);
export const headerValue = matching(
  'VALUE',
  /^[ -~]+$/,
  'a header value in ASCII, like max-age=60',
);
/** Clients send other scripts as escapes, so that is how a prefix must be spelt. */
export const escapePath = (path: string) => path.replace(/[^ -~]+/g, encodeURIComponent);
export const urlPrefix = scalar(
  'PREFIX',
  'a path like /videos/',
  z
    .string()
    .overwrite(escapePath)
    .regex(/^\/[^\s?#]*$/),
  escapePath,
);

export const host = scalar(
  'HOST',
  'a host name or an IP address without a port, like 127.0.0.1',
  z.union([z.ipv6(), z.string().regex(/^[\w.-]+$/)]),
  (name) => name.replace(/^\[(.*)\]$/, '$1'),
);

export const network = scalar(
  'ADDRESS',
  'an address or a network, like 10.0.0.0/8',
  z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]),
);

export const httpUrl = scalar(
  'URL',
  'a URL without a password or query, like http://10.0.0.1:8081',
  z.url({ protocol: /^https?$/ }).regex(/^[^@?#\s]*$/),
  (url) => url.replace(/\/+$/, ''),
);

export const path = (placeholder: string) =>
  scalar(placeholder, 'a path', z.string().min(1), (name, baseDir) => resolve(baseDir, name));

/** Parts text at any of `separators`, except within brackets, as in `*.{css,js}`. */
export function splitList(text: string, separators = ','): string[] {
  const items = [''];
  for (const piece of text.match(/\\.|\{[^{}]*\}|\[[^[\]]*\]|\((?:[^()]|\([^()]*\))*\)|[^]/g) ??
    []) {
    if (piece.length === 1 && separators.includes(piece)) items.push('');
    else items[items.length - 1] += piece;
  }
  const filled = items.map((item) => item.trim()).filter(Boolean);
  return filled.length > 0 ? filled : [''];
}

/** For items that hold no space, which may then be parted as nginx parts them. */
export const wordsOf = <T>(item: ValueType<T>) => listOf(item, ', \t\n;');

/** Comma-separated, repeated, or a list in the file. */
export function listOf<T>(item: ValueType<T>, separators = ',\n'): ValueType<readonly T[]> {
  return {
    placeholder: `${item.placeholder},...`,
    separator: ',',
    schema: z.array(item.schema),
    parse: (items, baseDir, warn) =>
      items
        .flatMap((each) => splitList(each, separators))
        .map((each) => item.parse([each], baseDir, warn)),
  };
}

/** Ordered `KEY=VALUE` rules. Either half may hold commas, so a variable parts them with `;`. */
export function rules<const K extends string, const V extends string, T>(
  [keyName, keyType]: readonly [K, ValueType<string>],
  [valueName, valueType]: readonly [V, ValueType<T>],
  example: string,
): ValueType<readonly Readonly<Record<K, string> & Record<V, T>>[]> {
  type Rule = Record<K, string> & Record<V, T>;
  const placeholder = `${keyName}=${valueName}`.toUpperCase();
  const rule = z.object({ [keyName]: keyType.schema, [valueName]: valueType.schema });
  return {
    placeholder,
    separator: ';',
    fields: [keyName, valueName],
    schema: z.array(rule as z.ZodType as z.ZodType<Rule>),
    parse: (items, baseDir, warn) =>
      items.map((item) => {
        const at = item.indexOf('=');
        if (at < 0) {
          throw new UserError(`${JSON.stringify(item)} is not ${placeholder}; try '${example}'`);
        }
        return {
          [keyName]: keyType.parse([item.slice(0, at).trim()], baseDir, warn),
          [valueName]: valueType.parse([item.slice(at + 1).trim()], baseDir, warn),
        } as Rule;
      }),
  };
}
