/** A line on standard error: rewritten in place on a terminal, and now and then elsewhere. */
export function progress(): { update(text: string): void; end(): void } {
  const { isTTY } = process.stderr;
  let shownAtMs = performance.now();
  return {
    update(text) {
      if (performance.now() - shownAtMs < (isTTY ? 100 : 2000)) return;
      shownAtMs = performance.now();
      process.stderr.write(isTTY ? `\r\x1b[K${text}` : `${text}\n`);
    },
    end: () => void (isTTY && process.stderr.write('\r\x1b[K')),
  };
}
