import { hashText, mixBits } from '@covey/tables';

const HASHES = 4;

/** A key's place in any filter, so that it is hashed once for all of them. */
export function fingerprintOf(key: string): number[] {
  const hash = hashText(key);
  return Array.from({ length: HASHES }, (_, i) => mixBits(hash + Math.imul(i + 1, 0x9e3779b9)));
}

export function addTo(filter: Uint8Array, fingerprint: readonly number[]): void {
  for (const bit of fingerprint) filter[(bit >>> 3) % filter.length]! |= 1 << (bit & 7);
}

/** Never wrong about a key that was added. */
export function mayHold(filter: Uint8Array, fingerprint: readonly number[]): boolean {
  return fingerprint.every((bit) => filter[(bit >>> 3) % filter.length]! & (1 << (bit & 7)));
}
