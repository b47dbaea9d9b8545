import type { Explanation, Inspection, PassReasons } from '@covey/cluster';
import { formatSize } from '@covey/config';
import { table } from '../table.ts';
import { callAdmin, print, type AdminOptions } from './admin-client.ts';

interface InspectOptions extends AdminOptions {
  readonly header?: string[];
  readonly cookie?: string[];
  readonly method?: string;
  readonly client?: string;
}

/** `covey inspect`. */
export async function inspect(url: string | undefined, options: InspectOptions): Promise<void> {
  if (url === undefined) return printPassReasons(options);
  const { header = [], cookie, method, client } = options;
  const headers = cookie ? [...header, `Cookie: ${cookie.join('; ')}`] : header;
  // A URL alone goes by GET, which a directory of an earlier release also answers.
  const result =
    headers.length > 0 || method !== undefined || client !== undefined
      ? await callAdmin<Inspection>(options, 'POST', '/inspect', { url, headers, method, client })
      : await callAdmin<Inspection>(options, 'GET', `/inspect?url=${encodeURIComponent(url)}`);
  const { site, home, holders, notCached, unreachable, explanation } = result;
  const parts = [
    site === undefined ? '' : `${url} belongs to the site ${site}, and its home is ${home}.`,
    notCached ? `It is not cached: ${notCached}.` : holdersTable(holders),
    explanation ? describe(explanation, notCached, holders[0]?.headers) : '',
    unreachable.length > 0 ? `No answer from ${unreachable.join(', ')}.` : '',
  ];
  print(options, result, () => parts.filter(Boolean).join('\n\n'));
}

function describe(
  { verdict, why, advice, rules, key, shown }: Explanation,
  alreadySaid: string | undefined,
  stored: readonly string[] | undefined,
): string {
  const section = (title: string, lines: readonly string[] = []) =>
    lines.map((line, index) => (index === 0 ? title : '').padEnd(10) + line);
  return [
    ...section('Verdict', [why === alreadySaid ? verdict : `${verdict}: ${why}`]),
    ...section('To mend', advice === undefined ? [] : [advice]),
    ...section('Rules', rules.length > 0 ? rules : ['none match']),
    ...section('Key', key),
    ...section('Source', shown),
    ...section(
      'Stored',
      stored?.map((line) => line.replace(/[^ -~]/g, '?')),
    ),
  ].join('\n');
}

function holdersTable(holders: Inspection['holders']): string {
  const showsTiers = holders.some(({ tiers }) => tiers);
  return table([
    [
      'HOLDER',
      ...(showsTiers ? ['KEPT IN'] : []),
      'ROLE',
      'STATUS',
      'SIZE',
      'OWN COUNT',
      'AGAC',
      'AGE',
      'FRESH',
      'VARIANT',
      'TAGS',
    ],
    ...holders.map((copy) => [
      copy.node,
      ...(showsTiers ? [copy.tiers?.join(', ') ?? 'memory'] : []),
      copy.front ? 'front cache' : copy.role,
      copy.status,
      formatSize(copy.sizeBytes),
      copy.localCount,
      copy.globalCount,
      `${copy.ageSeconds}s`,
      copy.freshSeconds >= 0 ? `for ${copy.freshSeconds}s` : 'stale',
      copy.variant,
      copy.tags.join(' '),
    ]),
  ]);
}

async function printPassReasons(options: AdminOptions): Promise<void> {
  const result = await callAdmin<PassReasons>(options, 'GET', '/pass-reasons');
  const paragraphs = result.rows.map(
    ({ site, requests, why, example, examples = [], cookies, advice }) => {
      const names = cookies.map(({ name, requests }) => `${name} (${requests})`).join(', ');
      return [
        `${site}: ${requests} ${requests === 1 ? 'request' : 'requests'}, such as ${example}: ${why}`,
        examples.length > 1 && `  URLs: ${examples.join(' ')}`,
        names && `  Cookies: ${names}`,
        advice && `  To mend: ${advice}`,
      ];
    },
  );
  if (paragraphs.length === 0) paragraphs.push(['No request of the last minutes went uncached.']);
  if (result.unreachable.length > 0)
    paragraphs.push([`No answer from ${result.unreachable.join(', ')}.`]);
  print(options, result, () => paragraphs.flat().filter(Boolean).join('\n'));
}
