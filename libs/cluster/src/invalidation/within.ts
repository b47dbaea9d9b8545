/** Resolves when the tasks have settled or the time is up. Those that are late go on in the background. */
export function within(timeoutMs: number, tasks: (Promise<void> | undefined)[]): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, timeoutMs);
    void Promise.allSettled(tasks.filter((task) => task !== undefined)).then(() =>
      resolve(clearTimeout(timer)),
    );
  });
}
