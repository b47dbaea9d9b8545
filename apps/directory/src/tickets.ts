import { randomUUID } from 'node:crypto';
import { SEQUENCE_MEMORY_MS } from './store/store.ts';

/** Shorter than the memory of sequence numbers, with room for replicas' clocks to differ. */
const TICKET_LIFE_MS = SEQUENCE_MEMORY_MS / 3;
/** Marks the tickets that this process can time on its monotonic clock. */
const ISSUER = randomUUID().slice(0, 8);

/**
 * A member signs the ticket into its next heartbeat. A recorded heartbeat therefore has either a
 * stale ticket or a sequence number that the store remembers, whatever the member's clock says.
 */
export function issueTicket(pulseEra: string): string {
  return `${pulseEra} ${Date.now()} ${ISSUER} ${Math.floor(performance.now())}`;
}

/** Replicas share only the wall clock. If that steps, a member that changes replicas gets a new ticket and calls again. */
export function isFresh(ticket: string | undefined, pulseEra: string): boolean {
  const [era, wallMs, issuer, monotonicMs] = ticket?.split(' ') ?? [];
  const ageMs =
    issuer === ISSUER ? performance.now() - Number(monotonicMs) : Date.now() - Number(wallMs);
  return era === pulseEra && Math.abs(ageMs) <= TICKET_LIFE_MS;
}
