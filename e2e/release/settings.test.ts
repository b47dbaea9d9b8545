import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gatherInputs, variableOf } from '@covey/config';
import { beforeAll, describe, expect, test } from 'vitest';
import { covey, makeCertificate, suiteScope } from '../src/kit.ts';
import { lacksRelease, firstRelease, releases, root, today } from './release.ts';
import { schemaBreaks } from './schema-breaks.ts';

const schemaIn = (folder) =>
  JSON.parse(readFileSync(join(folder, 'docs/covey.schema.json'), 'utf8'));

/** A value for each kind of placeholder. A kind that is missing here fails the tests. */
const samples = {
  ADDRESS: '127.0.0.1',
  DURATION: '7s',
  EMAIL: 'operator@example.test',
  FILE: 'both.pem',
  FOLDER: '.',
  GLOB: '*.php',
  'GLOB=VALUE': '*.css=max-age=5',
  HOST: 'localhost',
  N: '3',
  NAME: 'sample',
  'NAME=VALUE': 'X-Sample=1',
  PATH: '/sample',
  'PATH=LIFETIME': '/news/**=7s',
  PORT: '18080',
  PREFIX: '/sample/',
  'PREFIX=NODE': '/videos/=n1',
  REGION: 'eu-west-1',
  RULE: '{"match":{"path":"/sample/**"},"lifetime":"7s"}',
  SECRET: 'a-secret-for-tests',
  SIZE: '2MiB',
  SOURCE: '.',
  'STATUS=FILE': '502=error.html',
  URL: 'http://127.0.0.1:18081',
};

/** The file takes rules as a list of mappings, and all else as a flag does. */
const inFile = (kind, value) => (kind === 'RULE' ? [JSON.parse(value)] : value);

/** The rows of the released reference, which is generated from its declarations. */
function settingsOf(released) {
  const { properties } = schemaIn(released.root);
  const keyOf = (name) =>
    Object.keys(properties).find((key) => properties[key].$ref?.endsWith(`/${name}`));
  return readFileSync(join(released.root, 'docs/settings.md'), 'utf8')
    .split('## Keys of a rule')[0]
    .split('\n')
    .filter((line) => line.startsWith('| `'))
    .map((line) => {
      const [, name, kind, fallback, commands] = line.replaceAll('`', '').split(/ *\| */);
      let values = kind.includes(', ') ? kind.split(', ') : [samples[kind.replace(',...', '')]];
      if (kind === 'switch') values = fallback === 'true' ? ['false', 'true'] : ['true', 'false'];
      if (name === 'redis') values = ['redis://127.0.0.1:18082'];
      if (name === 'hooks') values = ['hooks.mjs'];
      return { name, kind, values, key: keyOf(name), commands: commands.split(', ') };
    });
}

/** Each flag of a help text, with whether it takes a value, and its default. */
function flagsIn(help) {
  const entries = help.split(/\n(?= {2}-|\S)/).map((entry) => entry.replace(/\s+/g, ' '));
  return Object.fromEntries(
    entries.flatMap((entry) => {
      const [, flag, value] = /^ ((?:-\w, )?--[\w-]+)( <)?/.exec(entry) ?? [];
      const fallback = (/\(default: ([^\s)]+?),?[\s)]/.exec(entry) ??
        /By default (\d+),/.exec(entry))?.[1];
      return flag ? [[flag, { takesValue: !!value, ...(fallback && { fallback }) }]] : [];
    }),
  );
}

describe.skipIf(lacksRelease).each(releases)('of $commit, the', (released) => {
  const scope = suiteScope();
  let cwd;
  beforeAll(() => {
    const pems = Object.values(makeCertificate(scope, 'localhost')).map((file) =>
      readFileSync(file),
    );
    cwd = scope.folder({
      'both.pem': Buffer.concat(pems),
      'error.html': 'Sorry.',
      'hooks.mjs': 'export function onRequest() {}',
    });
  });

  async function printed(build, ...args) {
    const program = covey(scope, args, { ...build, cwd });
    expect(await program.exited, program.stderr).toBe(0);
    return program.stdout;
  }

  test('commands keep their flags and defaults', async () => {
    const help = await printed(released, '--help');
    const commands = help.split('Commands:')[1].match(/(?<=^ {2})\w+/gm);
    expect(commands).toContain('simulate');
    for (const command of [[], ...commands.map((name) => [name])]) {
      const [before, after] = await Promise.all(
        [released, today].map(async (build) => flagsIn(await printed(build, ...command, '--help'))),
      );
      // `preset` has no flag but for its help.
      expect(Object.keys(before).length).toBeGreaterThan(command[0] === 'preset' ? 0 : 1);
      // `serve` goes by the number of cores: see docs/upgrading.md.
      if (command[0] === 'serve' && released === firstRelease) delete before['--workers'].fallback;
      expect.soft(after, `covey ${command}`).toMatchObject(before);
    }
  });

  test('settings are read alike as flags, variables and file keys', () => {
    function read(command, args, env = {}) {
      const given = gatherInputs(command, { args, env, cwd }).layers.flatMap((layer) =>
        [...layer].map(([setting, { items }]) => [setting.name, setting.type.parse(items, cwd)]),
      );
      // `admin-port` also says where the directory is, unless that is given.
      return given[0]?.[0] === 'admin-port'
        ? given.filter(([name]) => name !== 'directory')
        : given;
    }
    const settings = settingsOf(released);
    expect(settings.map(({ name }) => name).sort()).toEqual(
      Object.keys(schemaIn(released.root).definitions).sort(),
    );
    for (const { name, kind, values, key, commands } of settings.filter(({ key }) => key)) {
      for (const value of values) {
        writeFileSync(join(cwd, 'one.yaml'), JSON.stringify({ [key]: inFile(kind, value) }));
        const flag =
          kind === 'switch' ? `--${value === 'true' ? '' : 'no-'}${name}` : `--${name}=${value}`;
        for (const command of commands) {
          const what = `covey ${command} ${flag}`;
          const fromVariable = read(command, [], { [variableOf(name)]: value });
          expect(fromVariable, what).toEqual([[expect.any(String), expect.anything()]]);
          expect(read(command, ['--config', 'one.yaml']), what).toEqual(fromVariable);
          if (kind !== 'SECRET') expect(read(command, [flag]), what).toEqual(fromVariable);
        }
      }
    }
  });

  test('schema of the file allows nothing that today’s refuses', () => {
    expect(schemaBreaks(schemaIn(released.root), schemaIn(root), 'input')).toEqual([]);
  });

  test.each(['no key', 'every key'])('file with %s comes to the same settings', async (which) => {
    const given = which === 'no key' ? [] : settingsOf(released).filter(({ key }) => key);
    const sites = ['.', 'https://127.0.0.1:18083', 's3://bucket/prefix'].map((source, index) => ({
      source,
      name: `site${index}`,
      hosts: [`host${index}.test`],
      prefix: samples.PREFIX,
    }));
    const file = {
      ...Object.fromEntries(given.map(({ key, kind, values }) => [key, inFile(kind, values[0])])),
      sites,
    };
    // `otherwise` excludes a fallback in the same place, but overrides one that is set for all sites.
    if (file.otherwise) sites[0].otherwise = file.otherwise;
    delete file.otherwise;
    writeFileSync(join(cwd, 'all.yaml'), JSON.stringify(file));
    const checked = async (build) =>
      JSON.parse(await printed(build, 'check', 'all.yaml', '--json'));
    expect(await checked(today)).toMatchObject(await checked(released));
  });
});
