import type { NodeStatus } from '../api/cluster.ts';
import type { Tone } from '../parts/states.tsx';

type State = NodeStatus['state'];

const STATES: Record<State, { tone: Tone; meaning: string }> = {
  up: { tone: 'good', meaning: 'takes traffic' },
  joining: { tone: 'warn', meaning: 'is getting ready' },
  behind: { tone: 'warn', meaning: 'has a purge to apply first' },
  draining: { tone: 'warn', meaning: 'is out until resumed' },
  down: { tone: 'bad', meaning: 'does not answer; restart or forget it' },
};

export function NodeState({ state }: { state: State }) {
  return <span className={`badge ${STATES[state].tone}`}>{state}</span>;
}

export function StateKey() {
  return (
    <p className="legend note">
      {Object.entries(STATES).map(([state, { meaning }]) => (
        <span key={state}>
          <strong>{state}</strong> {meaning}
        </span>
      ))}
    </p>
  );
}
