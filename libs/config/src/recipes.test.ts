import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { presetNames } from './rules/presets.ts';
import { readServeSettings } from './serve-settings.ts';

const pages = [
  'authorize.md',
  'moving.md',
  'origins.md',
  'php.md',
  'rules.md',
  'video.md',
  ...presetNames.map((name) => `presets/${name}.md`),
];
const ORIGIN = 'http://127.0.0.1:9000';

/** What `covey serve` makes of these, in a folder with the files that the recipes name. */
function serve(args: string[], yaml = '') {
  const cwd = mkdtempSync(join(tmpdir(), 'covey-recipe-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  mkdirSync(join(cwd, 'public'));
  writeFileSync(join(cwd, 'public/sorry.html'), 'Sorry');
  writeFileSync(join(cwd, 'covey.yaml'), yaml);
  return readServeSettings({ args, env: {}, cwd });
}

describe.each(pages)('docs/%s', (page) => {
  const text = readFileSync(new URL(`../../../docs/${page}`, import.meta.url), 'utf8');
  const all = (pattern: RegExp) => [...text.matchAll(pattern)].map(([, found]) => found!);
  // A block that starts with its place under config/ is the application's.
  const recipes = all(/^```yaml\n(?!# config\/)(.*?)^```/gms);

  test('has a recipe', () => expect(recipes).not.toEqual([]));

  test.for(recipes)('recipe %$ is read without a warning', (yaml) => {
    expect(serve(yaml.includes('sites:') ? [] : [ORIGIN], yaml).warnings).toEqual([]);
  });

  const commands = page.startsWith('presets/') ? all(/^covey serve (.*)/gm) : [];
  test.for(commands)('covey serve %s is read without a warning', (line) => {
    const { directory, warnings } = serve(line.split(' '));
    expect(warnings).toEqual([]);
    expect(page).toBe(`presets/${directory.cluster.sites[0]!.preset}.md`);
  });
});
