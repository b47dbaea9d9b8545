import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';
import type { Options } from './benchmark.ts';

export interface Arguments extends Options {
  readonly names: readonly string[];
  readonly json: boolean;
  readonly help: boolean;
}

function count(flag: string, text: string): number {
  const value = Number(text);
  if (Number.isInteger(value) && value >= 1 && value <= 600) return value;
  throw new Error(`${flag} is "${text}"; give a whole number from 1 to 600`);
}

/** A word that names no benchmark is the log. */
export function readArguments(args: string[], known: readonly string[]): Arguments {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      log: { type: 'string' },
      against: { type: 'string' },
      rows: { type: 'string' },
      charts: { type: 'string' },
      rounds: { type: 'string', default: '5' },
      seconds: { type: 'string', default: '3' },
      json: { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  const names = positionals.filter((word) => known.includes(word));
  const logs = positionals.filter((word) => !known.includes(word));
  const stray = logs.find((word) => !existsSync(word));
  if (stray !== undefined) {
    throw new Error(
      `${stray} is neither a file nor a benchmark; give a log, or ${known.join(', ')}`,
    );
  }
  if (values.log !== undefined) {
    if (!existsSync(values.log)) throw new Error(`${values.log} does not exist; check --log`);
    logs.push(values.log);
  }
  if ((names.includes('versus') || names.includes('guard')) && !existsSync(values.against ?? ''))
    throw new Error(
      "a comparison needs another build; give --against that build's apps/cli/dist/main.js",
    );
  if (names.includes('scale') && names.length > 1)
    throw new Error('scale runs in a network of its own; name it alone');
  if (logs.length > 1) throw new Error(`${logs.join(' and ')} are both logs; give one`);
  return {
    ...values,
    names: names.length > 0 ? names : known.filter((name) => name !== 'scale'),
    log: logs[0],
    rounds: count('--rounds', values.rounds),
    seconds: count('--seconds', values.seconds),
  };
}
