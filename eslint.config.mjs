import { builtinModules } from 'node:module';
import js from '@eslint/js';
import nx from '@nx/eslint-plugin';
import globals from 'globals';
import ts from 'typescript-eslint';

const tests = ['**/*.test.ts', '**/testing/**', 'e2e/**', '**/*.config.ts'];
const withoutIo = ['bytes', 'dispatch', 'http-cache', 'object-space', 'replacement', 'tables'];
const handedIn =
  'This library does no I/O: take the clock, randomness or transport as an argument.';

export default ts.config(
  { ignores: ['**/dist', '**/out-tsc', '.nx', '.covey', '**/test-results'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    plugins: { '@nx': nx },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', ignoreRestSiblings: true },
      ],
      '@nx/enforce-module-boundaries': [
        'error',
        {
          depConstraints: [
            { sourceTag: 'type:pure', onlyDependOnLibsWithTags: ['type:pure'] },
            ...['type:io', 'type:app', 'type:tool'].map((sourceTag) => ({
              sourceTag,
              onlyDependOnLibsWithTags: ['type:pure', 'type:io'],
            })),
          ],
        },
      ],
    },
  },
  {
    files: ['**/src/**/*.{ts,tsx}'],
    ignores: tests,
    extends: [ts.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ['apps/admin/console/**/*.{ts,tsx}'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector:
            ':matches(JSXIdentifier, Identifier)[name=/^(dangerouslySetInnerHTML|(inner|outer|insertAdjacent)HTML)$/]',
          message: 'What the console shows comes from traffic, and must stay text.',
        },
      ],
    },
  },
  {
    files: withoutIo.map((name) => `libs/${name}/src/**/*.ts`),
    ignores: tests,
    rules: {
      'no-restricted-imports': [
        'error',
        {
          paths: builtinModules.map((name) => ({ name, message: handedIn })),
          patterns: [{ group: ['node:*'], message: handedIn }],
        },
      ],
      'no-restricted-globals': [
        'error',
        ...[
          'process',
          'fetch',
          'performance',
          'crypto',
          'setTimeout',
          'setInterval',
          'setImmediate',
        ].map((name) => ({ name, message: handedIn })),
      ],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now', message: handedIn },
        { object: 'Math', property: 'random', message: handedIn },
      ],
    },
  },
);
