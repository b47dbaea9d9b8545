import type { Explanation } from '@covey/cluster';
import { Notice, sentence } from '../parts/states.tsx';

const TITLES: Record<Explanation['verdict'], string> = {
  hit: 'A hit',
  miss: 'A miss',
  pass: 'Not cached',
  'not stored': 'Not cached',
  answered: 'Answered by Covey',
};

function Lines({ title, lines, none }: { title: string; lines: readonly string[]; none: string }) {
  return (
    <div>
      <h3>{title}</h3>
      <ul aria-label={title}>
        {lines.map((line, index) => (
          <li key={index} className="url">
            {line}
          </li>
        ))}
        {lines.length === 0 && <li className="note">{none}</li>}
      </ul>
    </div>
  );
}

export function RequestExplanation({
  explanation,
  stored,
}: {
  explanation: Explanation;
  stored: readonly string[] | undefined;
}) {
  const { verdict, why, advice, rules, key, shown } = explanation;
  return (
    <>
      <Notice tone={verdict === 'hit' ? 'good' : 'warn'} title={TITLES[verdict]}>
        <span>{sentence(why)}</span> {advice && sentence(advice)}
      </Notice>
      <div className="explanation">
        <Lines title="Rules that match" lines={rules} none="None" />
        <Lines title="Cache key" lines={key} none="The cache has no part in it" />
        <Lines title="What the source is shown" lines={shown} none="The source is not asked" />
        {stored && <Lines title="Stored headers" lines={stored} none="None" />}
      </div>
    </>
  );
}
