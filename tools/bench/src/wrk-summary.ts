export type WrkSummary = Record<
  'requests' | 'bytes' | 'durationUs' | 'errors' | 'p99Us' | 'maxUs',
  number
>;

/** Reads the line that load.lua prints, and refuses a round in which anything failed. */
export function readWrkSummary(output: string, bodyBytes: number): WrkSummary {
  const line = /^{.*}$/m.exec(output)?.[0];
  if (!line) throw new Error(`wrk gave no figures:\n${output}`);
  const summary = JSON.parse(line) as WrkSummary;
  const { requests, bytes, errors } = summary;
  if (requests === 0 || errors > 0 || bytes < requests * bodyBytes) {
    throw new Error(`not every response under load was a whole hit:\n${output}`);
  }
  return summary;
}
