import type { PurgeResult } from '@covey/cluster';
import { UserError } from '@covey/config';
import { Option, type Command } from 'commander';
import { callAdmin, print, type AdminOptions } from './admin-client.ts';
import { apply, rollBack, showHistory, type ChangeOptions } from './changes.ts';
import { check } from './check.ts';
import { inspect } from './inspect.ts';
import { printStatus, showStatus } from './status.ts';
import { tail } from './tail.ts';
import { warm, type WarmOptions } from './warm.ts';

interface PurgeOptions extends AdminOptions {
  readonly prefix?: string[];
  readonly tag?: string[];
  readonly site?: string;
  readonly all?: boolean;
  readonly soft?: boolean;
}

const DRY_RUN = 'Print what would change, and what that does to the cache.';

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** The commands for a running cluster, and for its settings file. */
export function addOperatorCommands(program: Command): void {
  const { COVEY_ADMIN_URL, COVEY_ADMIN_PORT, COVEY_CONFIG } = process.env;
  const file = COVEY_CONFIG || 'covey.yaml';
  const command = (name: string, summary: string): Command =>
    program
      .command(name)
      .description(summary)
      .option(
        '--admin <URL>',
        'The admin port, or COVEY_ADMIN_URL. The token is COVEY_ADMIN_TOKEN.',
        COVEY_ADMIN_URL || `http://127.0.0.1:${COVEY_ADMIN_PORT || 8081}`,
      )
      .addOption(new Option('--admin-port <PORT>', 'The admin port on this machine.'))
      .on('option:admin-port', function (this: Command, port: string) {
        this.setOptionValue('admin', port);
      })
      .option('--json', 'Print JSON.');

  command('status', 'List the members, and any certificates and checked origins.').action(
    showStatus,
  );
  command(
    'inspect [URL]',
    "Show a URL's rules, key and copies, or why it is not cached. Without one, the commonest reasons.",
  )
    .option('-H, --header <HEADER>', "As in 'X-Country: DE'. May be repeated.", repeated)
    .option('-b, --cookie <COOKIE>', "As in 'currency=EUR'. May be repeated.", repeated)
    .option('-X, --method <METHOD>', 'By default GET.')
    .option('--client <ADDRESS>', "The client's address. By default 127.0.0.1.")
    .action(inspect);
  command('tail', "Follow the whole cluster's requests as they happen.")
    .option('--site <NAME>', 'Only those of this site.')
    .option('--path <GLOB>', "Only these paths, as in '/api/**'.")
    .option('--status <CODES>', 'Only these statuses, as in 5xx or 404,429.')
    .option('--reason <NAME>', 'Only those that are not cached for this reason, as in set-cookie.')
    .action(tail);
  command(
    'purge [URL...]',
    'Purge on every node; a final * makes a prefix. Exits with 1 unless all have applied it.',
  )
    .option('--prefix <PREFIX>', 'Every URL that starts so. May be repeated.', repeated)
    .option(
      '--tag <TAG>',
      'Every response with this tag in Surrogate-Key, Cache-Tag, xkey or the like. May be repeated.',
      repeated,
    )
    .option('--all', 'Everything.')
    .option('--site <NAME>', 'Only on the site of this name.')
    .option('--soft', 'Make copies stale instead of removing them.')
    .action(purge);
  for (const [name, summary, method, path] of [
    [
      'drain',
      'Take a node out of traffic, and have it transfer its cached objects.',
      'POST',
      '/drain',
    ],
    ['resume', 'Put a drained node back into traffic.', 'POST', '/resume'],
    ['forget', 'Stop waiting for a node whose machine is gone.', 'DELETE', ''],
  ] as const) {
    command(`${name} <NODE>`, summary).action(async (node: string, options: AdminOptions) =>
      printStatus(
        options,
        await callAdmin(options, method, `/nodes/${encodeURIComponent(node)}${path}`),
      ),
    );
  }
  command('warm <FILE|URL>', 'Fetch the URLs of a list or a sitemap through the cache.')
    .option(
      '--site <URL>',
      "Where to send the requests. By default a dispatcher's URL. For https:// URLs, give the HTTPS port.",
    )
    .option('--concurrency <N>', 'How many at a time.', '8')
    .action((list: string, options: WarmOptions) => warm(list, options));
  command('apply [FILE]', "Put a settings file's sites, partitions and cache settings into force.")
    .option('--dry-run', DRY_RUN)
    .action((named: string | undefined, options: ChangeOptions) => apply(named ?? file, options));
  command('history', 'List the last 20 versions of the settings.').action(showHistory);
  command('rollback [VERSION]', 'Put a version of the settings back, by default the one before.')
    .option('--dry-run', DRY_RUN)
    .action(rollBack);
  program
    .command('check [FILE]')
    .description('Validate a settings file.')
    .option('--config <FILE>', 'The same as FILE.', file)
    .option('--json', 'Print the settings that it comes to.')
    .action((named: string | undefined, options: { config: string; json?: boolean }) =>
      check(named ?? options.config, options),
    );
}

async function purge(urls: string[], options: PurgeOptions): Promise<void> {
  const { tag: tags, site, all, soft } = options;
  const prefixes = [...(options.prefix ?? []), ...urls.filter((url) => url.endsWith('*'))];
  if (urls.length + prefixes.length === 0 && !tags && !all)
    throw new UserError('there is nothing to purge; name URLs, or give --prefix, --tag or --all');
  const result = await callAdmin<PurgeResult>(options, 'POST', '/purge', {
    urls,
    prefixes,
    tags,
    site,
    all,
    soft,
  });
  print(options, result, () => {
    if (result.error) return `The purge failed (${result.error}); send it again.`;
    return result.complete
      ? `Purged on every node.${describeCount(result, soft)}`
      : `Not yet applied by ${result.pending.join(', ')}; each will apply it when it returns.`;
  });
  process.exitCode = result.complete ? 0 : 1;
}

function describeCount({ removed, uncounted }: PurgeResult, soft: boolean | undefined): string {
  if (removed === undefined) return '';
  const copies = `${removed} ${removed === 1 ? 'copy was' : 'copies were'} ${soft ? 'made stale' : 'removed'}`;
  if (uncounted) return ` At least ${copies}; ${uncounted.join(', ')} did not count them all.`;
  return removed === 0 ? ` Nothing matched: ${copies}.` : ` ${copies}.`;
}
