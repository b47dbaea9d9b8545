import type { ChangeReport, SettingsHistory } from '@covey/cluster';
import {
  printWarnings,
  readCheckedSettings,
  UserError,
  type ClusterSettings,
  type Difference,
} from '@covey/config';
import { callAdmin, print, type AdminOptions } from './admin-client.ts';

export interface ChangeOptions extends AdminOptions {
  readonly dryRun?: boolean;
}

const MAX_LISTED_DIFFERENCES = 10;
const NOT_APPLIED = 'This was a dry run, so nothing has changed.';

function linesOf({ site, setting, before, after }: Difference): string[] {
  const name = site === undefined ? setting : `site ${site}, ${setting}`;
  return [
    ...(before === undefined ? [] : [`- ${name}: ${before}`]),
    ...(after === undefined ? [] : [`+ ${name}: ${after}`]),
  ];
}

const reportLines = ({ differences, effects }: ChangeReport): string[] =>
  differences.length === 0
    ? ['Nothing differs from the settings in force.']
    : [...differences.flatMap(linesOf), '', ...effects];

export async function apply(file: string, options: ChangeOptions): Promise<void> {
  const { sites, ...others } = readCheckedSettings(file, process.cwd());
  const change = sites.length > 0 ? { ...others, sites } : others;
  const report = await callAdmin<ChangeReport>(options, 'POST', '/settings/preview', change).catch(
    (error: Error) => {
      // A directory of an earlier release has no preview.
      if (options.dryRun || !/no such route/.test(error.message)) throw error;
      return undefined;
    },
  );
  printWarnings(report?.warnings ?? []);
  const lines = report ? reportLines(report) : [];
  if (options.dryRun) return print(options, report, () => [...lines, NOT_APPLIED].join('\n'));
  const settings = await callAdmin<ClusterSettings>(options, 'PATCH', '/settings', change);
  const done = `The sites and cache settings of ${file} are in force. Ports, memory and other settings of a process need a restart.`;
  print(options, settings, () => [...lines, done].join('\n'));
}

export async function showHistory(options: AdminOptions): Promise<void> {
  const history = await callAdmin<SettingsHistory>(options, 'GET', '/settings/history');
  const blocks = history.versions.map(({ version, atMs, how, differences = [] }, index) => {
    const time = new Date(atMs).toISOString().replace(/\.\d+/, '');
    const unlisted = differences.length - MAX_LISTED_DIFFERENCES;
    return [
      `${version}  ${time}  ${how}${index === 0 ? '  (in force)' : ''}`,
      ...differences.slice(0, MAX_LISTED_DIFFERENCES).flatMap(linesOf),
      ...(unlisted > 0 ? [`and ${unlisted} more, which --json lists`] : []),
    ].join('\n    ');
  });
  print(options, history, () => blocks.join('\n'));
}

export async function rollBack(named: string | undefined, options: ChangeOptions): Promise<void> {
  if (named !== undefined && !/^\d{1,9}$/.test(named))
    throw new UserError(
      `${JSON.stringify(named)} is not a version; give a number that covey history lists`,
    );
  const order = {
    version: named === undefined ? undefined : Number(named),
    dryRun: options.dryRun,
  };
  const report = await callAdmin<ChangeReport & { version: number }>(
    options,
    'POST',
    '/settings/rollback',
    order,
  );
  printWarnings(report.warnings);
  const done = options.dryRun
    ? NOT_APPLIED
    : `The settings of version ${report.version} are in force again. Undo the change in your file too, or a reload or restart may bring it back.`;
  print(options, report, () => [...reportLines(report), done].join('\n'));
}
