import { format, resolveConfig } from 'prettier';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { settingsReference } from './reference.ts';

test('docs/settings.md says what the declarations say', async () => {
  const filepath = fileURLToPath(new URL('../../../docs/settings.md', import.meta.url));
  const page = await format(settingsReference(), { ...(await resolveConfig(filepath)), filepath });
  await expect(page).toMatchFileSnapshot(filepath);
});
