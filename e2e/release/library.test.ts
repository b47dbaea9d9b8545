import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, test, vi } from 'vitest';
import { Cluster, testScope, until } from '../src/kit.ts';
import { lacksRelease, laterReleases, releases, root, today } from './release.ts';

const libraryIn = (folder) => createRequire(join(folder, 'package.json'))('covey/cache');

function typesIn(folder, entry) {
  const { exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  return join(folder, exports[entry].types);
}

/** Such as `JoinOptions.tls.keyFile`, inherited ones included. */
function namesDeclaredIn(file) {
  const names = [];
  const source = ts.createSourceFile(file, readFileSync(file, 'utf8'), ts.ScriptTarget.Latest);
  const inheritedBy = (node) =>
    (node.heritageClauses?.[0].types ?? []).flatMap(({ expression }) => {
      const base = source.statements.find(({ name }) => name?.text === expression.text);
      return [...base.members, ...inheritedBy(base)];
    });
  const visit = (node, path) => {
    const named = node.name && !ts.isParameter(node) && !ts.isTypeParameterDeclaration(node);
    const inner = named ? [...path, node.name.text] : path;
    if (named) names.push(inner.join('.'));
    node.forEachChild((child) => visit(child, inner));
    for (const member of inheritedBy(node)) visit(member, inner);
  };
  visit(source, []);
  return names;
}

describe.skipIf(lacksRelease).each(releases)('covey/cache of $commit', (released) => {
  test('keeps its exports, options and types', () => {
    const [before, after] = [released.root, root].map((folder) => typesIn(folder, './cache'));
    expect(Object.keys(libraryIn(root))).toEqual(
      expect.arrayContaining(Object.keys(libraryIn(released.root))),
    );
    expect(namesDeclaredIn(before)).toContain('JoinOptions.tls.keyFile');
    expect(namesDeclaredIn(after)).toEqual(expect.arrayContaining(namesDeclaredIn(before)));

    const moduleOf = (file) => `typeof import(${JSON.stringify(file.replace('.d.ts', '.js'))})`;
    const folder = testScope().folder({
      'user.mts': `declare const today: ${moduleOf(after)}; export const released: ${moduleOf(before)} = today;`,
    });
    const program = ts.createProgram([join(folder, 'user.mts')], {
      strict: true,
      module: ts.ModuleKind.NodeNext,
      lib: ['lib.es2023.d.ts'],
      types: [],
      skipDefaultLibCheck: true,
    });
    const errors = ts.getPreEmitDiagnostics(program);
    expect(
      errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
    ).toEqual([]);
  });

  test.each([
    ['the released', released],
    ['today’s', today],
  ])('shares loads and purges between releases, under %s directory', async (_name, build) => {
    const scope = testScope();
    const { adminUrl } = await Cluster.directory(scope, [], undefined, build);
    const options = { directory: adminUrl, secret: 'secret-for-tests', timeoutMs: 60_000 };
    const caches = await Promise.all(
      [released.root, root].map((folder) => libraryIn(folder).joinCache(options)),
    );
    scope.onEnd(() => Promise.all(caches.map((cache) => cache.close())));
    await until(
      'both know each other',
      async () => (await caches[0].purge({ all: true })).complete,
    );

    // Enough keys for each member to be home to some.
    const keys = Array.from({ length: 16 }, (_, index) => `User:${index}/é %41?b&a`);
    async function expectLoadedOnce(value) {
      for (const key of keys) {
        const load = vi.fn(() => value);
        for (const cache of caches)
          expect(await cache.get(key, load, { tags: ['Users'] })).toEqual(value);
        expect(load).toHaveBeenCalledOnce();
      }
    }
    await expectLoadedOnce(Buffer.from([0, 255]));
    for (const cache of caches) {
      for (const what of [{ keys }, { prefixes: ['User:'] }, { tags: ['Users'] }, { all: true }]) {
        expect(await cache.purge(what)).toMatchObject({ complete: true, pending: [] });
        await expectLoadedOnce(what);
      }
    }
  });
});

test.skipIf(lacksRelease).each(laterReleases)(
  'covey/hooks of $commit keeps its types',
  (released) => {
    const [before, after] = [released.root, root].map((folder) =>
      namesDeclaredIn(typesIn(folder, './hooks')),
    );
    expect(before).toContain('OriginResponse.lifetimeMs');
    expect(after).toEqual(expect.arrayContaining(before));
  },
);
