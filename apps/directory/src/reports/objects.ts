import {
  lotPageSchema,
  nodeInspectionSchema,
  VERDICTS,
  type HomeShares,
  type InspectedRequest,
  type Hottest,
  type Inspection,
  type PageQuery,
} from '@covey/cluster';
import type { HomeMapData } from '@covey/tables';
import type * as z from 'zod';
import { ApiError } from '../api-error.ts';
import { unreachableIn, type MemberCalls } from './member-calls.ts';

const HOTTEST_ROWS = 20;

const withCopies = (calls: MemberCalls) =>
  calls.running('dispatchers').filter(({ memoryBytes }) => memoryBytes > 0);

/** Asks every node what it knows of a URL, and every dispatcher whether it has a copy. */
export async function inspect(calls: MemberCalls, request: InspectedRequest): Promise<Inspection> {
  const { url } = request;
  const question = { type: 'inspect', ...request };
  const [answers, fronts] = await Promise.all([
    calls.ask(calls.running('nodes'), question, nodeInspectionSchema),
    calls.ask(withCopies(calls), question, nodeInspectionSchema),
  ]);
  const first = <Name extends 'site' | 'home' | 'notCached'>(name: Name) =>
    answers.find(({ known }) => known?.[name])?.known?.[name];
  const holders = [...answers, ...fronts].flatMap(
    ({ member, known }, index) =>
      known?.copies.map((copy) => ({
        node: member.id,
        ...(index >= answers.length && { front: true }),
        ...copy,
        variant: known.redacted ? copy.variant : copy.variant.replace(/\[.*\]/s, '[(hidden)]'),
      })) ?? [],
  );
  const [explanation] = answers
    .flatMap(({ known }) => known?.explanation ?? [])
    .sort((a, b) => VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict));
  return {
    url,
    explanation,
    site: first('site'),
    home: first('home'),
    holders,
    notCached:
      holders.length > 0
        ? undefined
        : (first('notCached') ?? 'it has not been asked for, or was evicted or purged'),
    unreachable: unreachableIn(answers),
  };
}

export async function tablePage<Page>(
  calls: MemberCalls,
  id: string,
  query: PageQuery & { table: 'lot' | 'got' },
  schema: z.ZodType<Page>,
): Promise<Page> {
  const node = calls.running('nodes').filter((each) => each.id === id);
  const [answer] = await calls.ask(node, { type: 'table', ...query }, schema);
  if (!answer?.known) throw new ApiError(502, `${id} does not answer; check that it is running`);
  return answer.known;
}

/** Each node's hottest, merged. A home's count is the newest, so the highest is taken. */
export async function hottest(calls: MemberCalls): Promise<Hottest> {
  const question = { type: 'table', table: 'hottest', limit: 2 * HOTTEST_ROWS };
  const nodes = calls.running('nodes');
  const answers = await calls.ask([...nodes, ...withCopies(calls)], question, lotPageSchema);
  const rows = new Map<string, Hottest['rows'][number]>();
  for (const { member, known } of answers) {
    for (const { role, localCount, ...row } of known?.rows ?? []) {
      const key = `${row.scope} ${row.url}`;
      const earlier = rows.get(key);
      const holders = [...new Set([...(earlier?.holders ?? []), member.id])];
      rows.set(key, {
        ...(earlier && earlier.globalCount > row.globalCount ? earlier : row),
        holders,
      });
    }
  }
  return {
    rows: [...rows.values()].sort((a, b) => b.globalCount - a.globalCount).slice(0, HOTTEST_ROWS),
    unreachable: unreachableIn(answers.slice(0, nodes.length)),
  };
}

export function homeShares({ epoch, nodes, partitions }: HomeMapData): HomeShares {
  const total = nodes.reduce((sum, { weight }) => sum + weight, 0);
  return {
    epoch,
    nodes: nodes.map(({ id, weight }) => ({
      id,
      share: total ? weight / total : 1 / nodes.length,
    })),
    partitions: [...partitions],
  };
}
