import { existsSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseCacheStatus, Program, Scope } from './index.ts';

function testScope(): Scope {
  const scope = new Scope();
  onTestFinished(() => scope.end());
  return scope;
}
const script = (code: string) => [process.execPath, '-e', code];

test.each([
  ['covey; hit; detail=peer; node=n1', { kind: 'hit', detail: 'peer', node: 'n1' }],
  [
    'other; hit, covey; fwd=uri-miss; stored=?0; collapsed; node="1, \\"a\\"; hit"',
    { kind: 'forward', reason: 'uri-miss', stored: false, collapsed: true, node: '1, "a"; hit' },
  ],
  ['covey; hit; fwd=miss', undefined],
  ['covey; node=n1', undefined],
  ['other; hit', undefined],
  [undefined, undefined],
])('Cache-Status: %s', (field, parsed) => {
  expect(parseCacheStatus(field)).toEqual(parsed);
});

test('a clean-up that fails does not stop the others', async () => {
  const scope = new Scope();
  const folder = scope.folder({ 'a/b.txt': 'b' });
  scope.onEnd(() => Promise.reject(new Error('stuck')));
  await expect(scope.end()).rejects.toThrow('stuck');
  expect(existsSync(folder)).toBe(false);
});

test('a second end waits for the processes that the first is stopping', async () => {
  const scope = new Scope();
  const { child } = new Program(scope, script('setInterval(() => {}, 1000)'));
  await Promise.race([scope.end(), scope.end()]);
  expect(child.signalCode).toBe('SIGTERM');
});

test('a program that dies, or never starts, says why', async () => {
  const scope = testScope();
  const killed = new Program(scope, script('console.error(6 * 7); process.kill(process.pid)'));
  await expect(killed.printed(/ready/)).rejects.toThrow(/^42$/m);
  expect(scope.log()).toMatch(/^42$/m);
  const absent = new Program(scope, [`${scope.folder()}/absent`]);
  await expect(absent.printed(/ready/)).rejects.toThrow('ENOENT');
});

test("the caller's own settings do not reach a program", async () => {
  vi.stubEnv('COVEY_SCHEME', 'alone');
  onTestFinished(() => void vi.unstubAllEnvs());
  const words = script('console.log(`<${process.env.COVEY_SCHEME} ${process.env.COVEY_ID}>`)');
  const program = new Program(testScope(), words, { env: { COVEY_ID: 'a' } });
  expect(await program.printed(/<(.*)>/)).toBe('undefined a');
});
