import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { LogFile } from './log-file.ts';

let folder, path;
beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  folder = fs.mkdtempSync(join(tmpdir(), 'covey-log-'));
  path = join(folder, 'logs', 'access.log');
  fs.mkdirSync(join(folder, 'logs'));
});
afterEach(() => {
  vi.useRealTimers();
  fs.rmSync(folder, { recursive: true });
});

const textOf = (name) => (fs.existsSync(name) ? fs.readFileSync(name, 'utf8') : '');

function openLog(onError = vi.fn()) {
  const log = new LogFile(path, onError);
  onTestFinished(() => log.close());
  return log;
}

/** Lets the checks run until the condition holds. */
const afterChecks = (condition) =>
  vi.waitFor(() => [vi.advanceTimersByTime(1000), expect(condition()).toBe(true)], 10_000);

test.each([
  ['moved', () => fs.renameSync(path, `${path}.1`)],
  ['moved and made anew', () => [fs.renameSync(path, `${path}.1`), fs.writeFileSync(path, '')]],
  ['deleted', () => fs.rmSync(path)],
  ['truncated', () => fs.truncateSync(path)],
])('two writers follow a file that is %s', async (_, rotate) => {
  const logs = [openLog(), openLog()];
  for (const log of logs) log.write('old\n');
  await afterChecks(() => textOf(path) === 'old\nold\n');
  rotate();
  await afterChecks(() => {
    for (const [index, log] of logs.entries()) log.write(`${index}\n`);
    return textOf(path).includes('0\n') && textOf(path).includes('1\n');
  });
  expect(textOf(path)).toMatch(/^(?:[01]\n)+$/);
});

test('reopening takes effect at once, and loses no line', async () => {
  const log = openLog();
  log.write('a\n');
  log.write('b\n');
  fs.renameSync(path, `${path}.1`);
  log.reopen();
  log.write('c\n');
  await log.close();
  expect([textOf(`${path}.1`), textOf(path)]).toEqual(['a\nb\n', 'c\n']);
});

test('while the path cannot be opened, lines go to the old file and the error is reported once', async () => {
  const onError = vi.fn();
  const log = openLog(onError);
  fs.renameSync(join(folder, 'logs'), join(folder, 'moved'));
  log.reopen();
  log.reopen();
  log.write('a\n');
  fs.mkdirSync(join(folder, 'logs'));
  await afterChecks(() => fs.existsSync(path));
  log.write('b\n');
  await log.close();
  expect([textOf(join(folder, 'moved', 'access.log')), textOf(path)]).toEqual(['a\n', 'b\n']);
  expect(onError).toHaveBeenCalledOnce();
});
