import { SEQUENCE_MEMORY_MS } from './store/store.ts';

/** Shorter than the memory of sequence numbers, with room for replicas' clocks to differ. */
const TICKET_LIFE_MS = SEQUENCE_MEMORY_MS / 3;

/**
 * A member signs the ticket into its next heartbeat. A recorded heartbeat therefore has either a
 * stale ticket or a sequence number that the store remembers, whatever the member's clock says.
 */
export function issueTicket(pulseEra: string): string {
  return `${pulseEra} ${Date.now()}`;
}

export function isFresh(ticket: string | undefined, pulseEra: string): boolean {
  const [era, issuedAtMs] = ticket?.split(' ') ?? [];
  return era === pulseEra && Math.abs(Date.now() - Number(issuedAtMs)) <= TICKET_LIFE_MS;
}
