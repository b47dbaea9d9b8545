/** Whether `npm test` found that the system lacks something, and said that it skips its tests. */
export function lacks(need: string): boolean {
  return process.env.TESTS_LACK?.split(',').includes(need) ?? false;
}
