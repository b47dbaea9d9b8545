import * as z from 'zod';
import { originAddress } from './origin-address.ts';
import { parseYaml } from './rules/read-rules.ts';
import { isMapping, keys, NestedError, one } from './rules/shapes.ts';
import { UserError } from './user-error.ts';
import { identifier, integer, onOff, text, type ValueType } from './value-types.ts';

/** Servers that all have the same content. What is usual is left out, so a plain list stays as a release stored it. */
export interface ServerList {
  readonly urls: readonly string[];
  /** By URL, for those whose weight is not 1. */
  readonly weights?: Readonly<Record<string, number>> | undefined;
  readonly backups?: readonly string[] | undefined;
}

const weight = integer(1, 1000);
export const serverListShape = (address: z.ZodType<string>) => ({
  urls: z.array(address).min(1),
  weights: z.record(z.string(), weight.schema).optional().describe('By URL. By default 1.'),
  backups: z
    .array(z.string())
    .optional()
    .describe('The URLs that are asked only if the others fail.'),
});

const serverShape = keys({
  url: [one(text('URL')), 'Where the server listens.'],
  weight: [one(weight), 'Its share of the requests. By default 1.'],
  backup: [one(onOff), 'It is asked only when the others fail.'],
});

/** A server as a file lists it: an address, or a mapping with one. */
export const serverJsonSchema = { anyOf: [{ type: 'string' }, serverShape.jsonSchema] };

/** Each item is an address, or a mapping in YAML or JSON. */
export function readServers(items: readonly string[], baseDir: string): ServerList {
  const servers = items.map((item) => {
    const written = item.startsWith('{')
      ? serverShape.read(parseYaml(item), [], () => undefined)
      : { url: item };
    if (written.url === undefined) throw new UserError('this server has no url; add one');
    return { ...written, url: originAddress.parse([written.url], baseDir) };
  });
  const weighted = servers.filter(({ weight = 1 }) => weight !== 1);
  const backups = servers.filter(({ backup }) => backup).map(({ url }) => url);
  if (backups.length === servers.length)
    throw new UserError('there is no server that is not a backup; add one');
  const twice = servers.find(
    ({ url }, index) => servers.findIndex((each) => each.url === url) < index,
  );
  if (twice && weighted.length + backups.length > 0)
    throw new UserError(`${twice.url} is listed twice; list it once, with its weight`);
  return {
    urls: servers.map(({ url }) => url),
    ...(weighted.length > 0 && {
      weights: Object.fromEntries(weighted.map(({ url, weight }) => [url, weight!])),
    }),
    ...(backups.length > 0 && { backups }),
  };
}

/** The value of `origins`. */
export const namedServerLists: ValueType<Readonly<Record<string, ServerList>>> = {
  placeholder: 'POOLS',
  mappingSchema: {
    type: 'object',
    additionalProperties: { anyOf: [serverJsonSchema, { type: 'array', items: serverJsonSchema }] },
  },
  schema: z.record(identifier.schema, z.object(serverListShape(originAddress.schema))),
  parse(items, baseDir) {
    const written = parseYaml(items.at(-1) ?? '');
    if (!isMapping(written))
      throw new UserError('give each pool a name, as in { canary: [http://10.0.0.5:9000] }');
    const pools = Object.entries(written).map(([name, listed]) => {
      const servers = [listed]
        .flat()
        .map((each) => (typeof each === 'string' ? each : JSON.stringify(each)));
      try {
        if (name === 'off' || name === 'false')
          throw new UserError('in a rule that means no pool; choose another name');
        return [identifier.parse([name], baseDir), readServers(servers, baseDir)] as const;
      } catch (error) {
        throw error instanceof UserError ? new NestedError([name], error.message) : error;
      }
    });
    return Object.fromEntries(pools);
  },
};
