/** Requests for numbered objects, which can be gone through any number of times. */
export interface Trace {
  readonly requests: number;
  readonly sizes: readonly number[];
  /** Pairs of an object's number and a hash of the client. A batch is good until the next is asked for. */
  batches(): Iterable<Uint32Array>;
}

export const distinctBytesOf = ({ sizes }: Trace): number =>
  sizes.reduce((sum, size) => sum + size, 0);
