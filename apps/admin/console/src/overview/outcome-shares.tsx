import type { TrafficRates } from '@covey/cluster';
import { formatShare, NO_VALUE } from '../format.ts';
import { OUTCOMES } from './rates.ts';

export function OutcomeShares({ recent }: { recent: TrafficRates }) {
  const total = OUTCOMES.reduce((sum, { name }) => sum + recent[name], 0);
  return (
    <div className="shares">
      <div className="share-bar" aria-hidden>
        {OUTCOMES.filter(({ name }) => recent[name] > 0).map(({ name }) => (
          <div key={name} className={name} style={{ flexGrow: (100 * recent[name]) / total }} />
        ))}
      </div>
      <ul aria-label="Where answers came from">
        {OUTCOMES.map(({ name, title, meaning }) => (
          <li key={name}>
            <span className={`key ${name}`}>
              {title} <strong>{total > 0 ? formatShare(recent[name] / total) : NO_VALUE}</strong>
            </span>
            <p className="note">{meaning}</p>
          </li>
        ))}
      </ul>
    </div>
  );
}
