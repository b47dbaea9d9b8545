import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const root = fileURLToPath(new URL('../../../', import.meta.url));

const COMMAND = String.raw`\b(?:npx|pnpx|bunx|(?:npm|pnpm|yarn|bun)\s+(?:global\s+)?(?:install|i|add|exec|x|dlx))`;
const BY_NAME = new RegExp(
  String.raw`${COMMAND}\s+(?:-[\w-]*[\s=]+)*covey(?![\w/-]|\.\w)|(?:npmjs\.com/package|unpkg\.com|jsdelivr\.net/npm)/covey\b`,
);

function filesIn(folder) {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    if (/^(?:node_modules|dist|out-tsc|\..*)$|\.test\.ts$|\.png$/.test(entry.name)) return [];
    const path = join(folder, entry.name);
    return entry.isDirectory() ? filesIn(path) : entry.isFile() ? [path] : [];
  });
}

test.for([
  ['`npx covey` is the command', true],
  ['npx -y covey@latest serve', true],
  ['npx --package=covey covey', true],
  ['Run npm install --global\ncovey.', true],
  ['pnpm dlx covey serve', true],
  ['https://unpkg.com/covey/docs/covey.schema.json', true],
  ['npm install --global ./covey-0.1.0.tgz', false],
  ['npm install covey-0.1.0.tgz', false],
  ['npx nx serve dispatcher', false],
])('%j fetches the package by name: %s', ([text, isByName]) => {
  expect(BY_NAME.test(text)).toBe(isByName);
});

test('no page, example or message has its reader fetch the name covey, which is not ours on npm', () => {
  const files = ['README.md', ...['docs', 'examples', 'apps', 'libs', 'tools'].flatMap(filesIn)];
  expect(files).toContain(join('docs', 'deployment.md'));
  expect(files.filter((file) => BY_NAME.test(readFileSync(join(root, file), 'utf8')))).toEqual([]);
});
