import { format, resolveConfig } from 'prettier';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import Ajv from 'ajv';
import { parse } from 'yaml';
import { fileSchema } from './json-schema.ts';
import { settingsReference } from './reference.ts';

test('docs/settings.md says what the declarations say', async () => {
  const filepath = fileURLToPath(new URL('../../../docs/settings.md', import.meta.url));
  const page = await format(settingsReference(), { ...(await resolveConfig(filepath)), filepath });
  await expect(page).toMatchFileSnapshot(filepath);
});

test('the JSON Schema is current, takes the example and refuses mistakes', async () => {
  const filepath = fileURLToPath(new URL('../../../docs/covey.schema.json', import.meta.url));
  await expect(
    await format(JSON.stringify(fileSchema()), { ...(await resolveConfig(filepath)), filepath }),
  ).toMatchFileSnapshot(filepath);
  const validate = new Ajv({ allowUnionTypes: true }).compile(fileSchema());
  expect(validate(parse(/```yaml\n([^`]*)/.exec(settingsReference())[1]))).toBe(true);
  for (const yaml of ['memroy: 1m', 'scheme: none', 'revalidate: soon', 'sites: [{ name: a }]'])
    expect(validate(parse(yaml))).toBe(false);
});
