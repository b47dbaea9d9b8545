import type { Heartbeat } from '@covey/cluster';
import { ApiError } from './api-error.ts';
import type { MemberRecord, State } from './store/store.ts';

export function recordOf(state: State, id: string): MemberRecord | undefined {
  return state.members.find((record) => record.member.id === id);
}

export function without(state: State, id: string): State {
  return { ...state, members: state.members.filter((record) => record.member.id !== id) };
}

export function withRecord(state: State, record: MemberRecord): State {
  const members = [...without(state, record.member.id).members, record];
  members.sort((a, b) => a.member.id.localeCompare(b.member.id, 'en', { numeric: true }));
  return { ...state, members };
}

/** Marks a member down, unless another process has taken its id meanwhile. */
export function withDown(state: State, id: string, incarnation: string): State {
  const record = recordOf(state, id);
  if (record?.process.incarnation !== incarnation || record.state === 'down') return state;
  return withRecord(state, { ...record, state: 'down', sinceMs: Date.now() });
}

/** A restarted process takes over its id at once. Any other must wait until the holder is down. */
export function checkClaim(state: State, { member, process }: Heartbeat): void {
  const holder = recordOf(state, member.id);
  if (!holder || holder.state === 'down' || holder.process.incarnation === process.incarnation)
    return;
  if (
    holder.process.machine === process.machine &&
    holder.process.startedAtMs < process.startedAtMs
  )
    return;
  throw new ApiError(
    409,
    `the id ${member.id} is taken by ${holder.member.url}; give each member its own --id`,
  );
}

/** A member takes traffic only once it has applied a view. */
export function withHeartbeat(state: State, heartbeat: Heartbeat): State {
  const { member, process, revision, leaving } = heartbeat;
  checkClaim(state, heartbeat);
  const record = recordOf(state, member.id);
  if (leaving) return record ? without(state, member.id) : state;
  const next = revision === undefined ? 'joining' : 'up';
  if (record?.process.incarnation === process.incarnation && record.state === next) return state;
  return withRecord(state, { member, process, state: next, sinceMs: Date.now() });
}
