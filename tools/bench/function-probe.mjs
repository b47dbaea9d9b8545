// Loaded into each process of a cluster. On SIGUSR2 it writes which functions have run since the last time, and how often.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const session = new Session();
session.connect();
await session.post('Profiler.enable');
await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: false });

process.on('SIGUSR2', async () => {
  const { result } = await session.post('Profiler.takePreciseCoverage');
  const calls = result
    .filter(({ url }) => url.includes('/dist/'))
    .flatMap(({ url, functions }) => {
      const source = readFileSync(fileURLToPath(url), 'utf8');
      return functions.map(
        ({ functionName: name, ranges: [{ startOffset, endOffset, count }] }) => ({
          name,
          text: source.slice(startOffset, endOffset),
          count,
        }),
      );
    });
  const file = join(process.env.FUNCTION_PROBE_FOLDER, `${process.pid}`);
  writeFileSync(`${file}.part`, JSON.stringify(calls));
  renameSync(`${file}.part`, file);
});
