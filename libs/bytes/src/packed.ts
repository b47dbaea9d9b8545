import { ownBytes } from './byte-stream.ts';

/** Up to this size, making a buffer for each use is lost in the cost of a request. */
export const MAX_TEXT_PACKED_BYTES = 2048;

/** Bytes as they are kept for long. */
export type Packed = Uint8Array | string;

/**
 * Keeps few bytes as a string. V8 sweeps all its buffers in one go, which held up a node with a million
 * of them for 400 ms.
 */
export function pack(bytes: Uint8Array): Packed {
  if (bytes.length > MAX_TEXT_PACKED_BYTES) return ownBytes(bytes);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
}

export const unpack = (packed: Packed): Uint8Array =>
  typeof packed === 'string' ? Buffer.from(packed, 'latin1') : packed;
