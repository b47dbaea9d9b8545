import { setTimeout as sleep } from 'node:timers/promises';

/** Calls `send` at random moments and this mean rate, however slowly the answers come, and gives them all. */
export async function arriving<Answer>(
  { perSecond, seconds, random }: { perSecond: number; seconds: number; random: () => number },
  send: (index: number) => Promise<Answer>,
): Promise<Answer[]> {
  const answers: Promise<Answer>[] = [];
  const startMs = performance.now();
  for (let atMs = 0; atMs < 1000 * seconds; atMs -= (1000 * Math.log(1 - random())) / perSecond) {
    const aheadMs = startMs + atMs - performance.now();
    if (aheadMs >= 1) await sleep(aheadMs);
    answers.push(send(answers.length));
  }
  return Promise.all(answers);
}
