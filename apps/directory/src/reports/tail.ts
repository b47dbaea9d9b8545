import { memberTailSchema, type TailPage, type TailQuery } from '@covey/cluster';
import type { MemberCalls } from './member-calls.ts';

/** The members keep each watch, so any replica of the directory can answer its next call. */
export async function tail(calls: MemberCalls, query: TailQuery): Promise<TailPage> {
  const answers = await calls.ask(
    calls.running('nodes', 'dispatchers'),
    { type: 'tail', ...query },
    memberTailSchema,
  );
  return {
    lines: answers
      .flatMap(
        ({ member, known }) => known?.lines.map((line) => ({ ...line, member: member.id })) ?? [],
      )
      // A member of an earlier release does not filter by the reason.
      .filter(({ reason }) => query.reason === undefined || reason === query.reason)
      .sort((a, b) => a.atMs - b.atMs),
    dropped: answers.reduce((sum, { known }) => sum + (known?.dropped ?? 0), 0),
    unreachable: answers
      .filter(({ known }) => !known || known.isFull)
      .map(({ member }) => member.id),
  };
}
