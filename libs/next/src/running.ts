import { join } from 'node:path';
import { Build } from './build.ts';
import { Replica } from './replica.ts';

let replica: Replica | undefined;

export const runningReplica = (): Replica | undefined => replica;

/** Both handlers share the process's one member. `next build` and `next dev` have none. */
export function startReplica(folder = join(process.cwd(), '.next')): Replica | undefined {
  const { NEXT_PHASE, NODE_ENV } = process.env;
  if (NEXT_PHASE === 'phase-production-build' || NODE_ENV === 'development') return undefined;
  return (replica ??= new Replica(new Build(folder)));
}
