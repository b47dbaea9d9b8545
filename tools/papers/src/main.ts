import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { exitWith, UserError } from '@covey/config';
import { readLogs, toSvg } from '@covey/simulator';
import { ccm } from './ccm.ts';
import type { Experiment } from './experiment.ts';
import { globalObjectSpace } from './global-object-space.ts';
import { lan } from './lan.ts';
import { scale } from './scale.ts';
import { seededTrace } from './workload.ts';

const experiments: Record<string, Experiment> = { gos: globalObjectSpace, ccm, lan, scale };
const USAGE = `npm run papers -- [LOG…] [--only ${Object.keys(experiments).join(',')}] [--requests 640000] [--charts FOLDER]`;

async function main(): Promise<void> {
  const options = {
    only: { type: 'string' },
    requests: { type: 'string' },
    charts: { type: 'string' },
  } as const;
  const { values, positionals } = await Promise.resolve()
    .then(() => parseArgs({ allowPositionals: true, options }))
    .catch(() => Promise.reject(new UserError(`usage: ${USAGE}`)));
  const names = values.only?.split(',') ?? Object.keys(experiments);
  const requests = Number(values.requests ?? 640_000);
  if (names.some((name) => !(name in experiments)) || !Number.isInteger(requests) || requests < 100)
    throw new UserError(`usage: ${USAGE}`);
  const trace = positionals.length > 0 ? await readLogs(positionals) : seededTrace(requests);
  for (const name of names) {
    for await (const { title, rows, chart } of experiments[name]!(trace)) {
      const lines = rows
        .toSpliced(
          1,
          0,
          rows[0]!.map(() => '---'),
        )
        .map((cells) => `| ${cells.join(' | ')} |`);
      console.log(`${title}\n\n${lines.join('\n')}\n`);
      if (!chart || values.charts === undefined) continue;
      mkdirSync(values.charts, { recursive: true });
      writeFileSync(join(values.charts, `${chart.name}.svg`), toSvg(chart));
    }
  }
}

await main().catch(exitWith);
