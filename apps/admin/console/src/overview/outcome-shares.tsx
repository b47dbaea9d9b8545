import { hasDisks, useCluster } from '../api/cluster.ts';
import { formatShare, NO_VALUE } from '../format.ts';
import { OUTCOMES, type Rates } from './rates.ts';

export function OutcomeShares({ recent: counted }: { recent: Rates }) {
  // The API counts stale copies among the misses.
  const recent = { ...counted, miss: Math.max(0, counted.miss - counted.stale) };
  const showsDisk = hasDisks(useCluster()) || recent.disk > 0;
  const shown = OUTCOMES.filter(({ name }) =>
    name === 'disk' ? showsDisk : name !== 'stale' || recent.stale > 0,
  );
  const total = OUTCOMES.reduce((sum, { name }) => sum + recent[name], 0);
  return (
    <div className="shares">
      <div className="share-bar" aria-hidden>
        {OUTCOMES.filter(({ name }) => recent[name] > 0).map(({ name }) => (
          <div key={name} className={name} style={{ flexGrow: (100 * recent[name]) / total }} />
        ))}
      </div>
      <ul aria-label="Where answers came from">
        {shown.map(({ name, title, meaning }) => (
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
