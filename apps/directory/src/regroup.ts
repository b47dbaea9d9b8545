import type { Heartbeat } from '@covey/cluster';
import type { Ledger } from './ledger.ts';
import { recordOf } from './members.ts';
import type { State } from './store/store.ts';

/** How long a directory that lost its state waits for the nodes that its members remember. */
const REGROUP_MS = 3000;

export const isYoung = (ageMs: number): boolean => ageMs < REGROUP_MS;

/** No view goes out meanwhile: a map of only those who called first would move URLs twice. */
export function isRegrouping({ state, ageMs }: Ledger): boolean {
  return state.awaited.length > 0 && isYoung(ageMs);
}

/** In a cold start nobody remembers a node, so nothing is awaited. */
export function withAwaited(
  state: State,
  { revision, knownNodes, member }: Heartbeat,
  ageMs: number,
): State {
  if (!isYoung(ageMs)) return state;
  const remembered = revision?.startsWith(state.clusterId) === false ? knownNodes : [];
  const awaited = [...new Set([...state.awaited, ...remembered])].filter(
    (id) => id !== member.id && !recordOf(state, id),
  );
  return awaited.join() === state.awaited.join() ? state : { ...state, awaited };
}
