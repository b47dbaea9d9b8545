import { groups } from './declared/groups.ts';
import { siteGroup } from './declared/site.ts';
import { serverJsonSchema } from './server-lists.ts';
import { fileKeyOf, type Group, type Setting } from './setting.ts';

const SCALAR = { type: ['string', 'number'] };
const PATTERNS: Record<string, string> = {
  SIZE: String.raw`^\d+(\.\d+)? ?([kKmMgGtT]i?)?[bB]?$`,
  DURATION: String.raw`^(0|(\d+(\.\d+)? ?[smhdwy][a-z]* ?)+)$`,
};

function valueSchemaOf({ type }: Setting): object {
  const { placeholder, separator, fields, itemSchema, mappingSchema } = type;
  if (mappingSchema) return mappingSchema;
  if (itemSchema) return { type: 'array', items: itemSchema };
  if (placeholder === undefined) return { enum: [true, false, 'yes', 'no', 'on', 'off'] };
  if (fields) {
    const properties = Object.fromEntries(fields.map((field) => [field, SCALAR]));
    const rule = { type: 'object', properties, required: fields, additionalProperties: false };
    return {
      anyOf: [
        { type: 'object', additionalProperties: SCALAR },
        { type: 'array', items: { anyOf: [rule, SCALAR] } },
        SCALAR,
      ],
    };
  }
  if (separator) return { anyOf: [{ type: 'array', items: SCALAR }, SCALAR] };
  // YAML reads a choice such as 1.3 as a number.
  const spellingsOf = (word: string) => (Number(word) > 0 ? [word, Number(word)] : [word]);
  if (placeholder.includes('|')) return { enum: placeholder.split('|').flatMap(spellingsOf) };
  return placeholder === 'N' || placeholder === 'PORT'
    ? { type: 'integer', minimum: 0 }
    : { ...SCALAR, pattern: PATTERNS[placeholder] };
}

/** The JSON Schema of covey.yaml, for editors. `covey check` is the stricter judge. */
export function fileSchema(): object {
  const settingsOf = (list: readonly Group[]) =>
    list.flatMap((group) => Object.values(group.settings));
  const references = (list: readonly Group[]) =>
    Object.fromEntries(
      settingsOf(list).map((setting) => [
        fileKeyOf(setting),
        { $ref: `#/definitions/${setting.name}` },
      ]),
    );
  const source = {
    description: 'A folder, s3://bucket/prefix, or one or more origins.',
    type: ['string', 'array'],
    items: serverJsonSchema,
  };
  const site = {
    type: 'object',
    required: ['source'],
    additionalProperties: false,
    properties: { source, ...references([siteGroup, ...groups.filter((group) => group.perSite)]) },
  };
  const described = (setting: Setting) => ({
    description:
      setting.meaning + (setting.default === undefined ? '' : ` Default: ${setting.default}.`),
    ...valueSchemaOf(setting),
  });
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'covey.yaml',
    type: 'object',
    additionalProperties: false,
    properties: { sites: { type: 'array', items: site }, ...references(groups) },
    definitions: Object.fromEntries(
      settingsOf([siteGroup, ...groups]).map((setting) => [setting.name, described(setting)]),
    ),
  };
}
