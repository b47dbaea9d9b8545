import type { Environment, Held } from '@covey/object-space';
import { causeOf, type Log } from '@covey/telemetry';
import { compress, decompress } from './compression.ts';
import { contentOf } from './describe.ts';
import { amended, remainingOf, type HttpSpace, type Meta } from './stored-response.ts';

const COPIES_PER_TICK = 200;
/** Even a table that has been emptied takes time to walk, if it was large. */
const REST_AFTER_WALK_MS = 250;
/** The share of one core that it may take. */
const TIME_SHARE = 0.03;
/** What a text must have to earn each effort above the first, and the memory that this takes for each of its bytes. */
const EFFORTS = [
  { effort: 2, requests: 256, maxTextBytes: 256 * 1024, workBytes: 32 },
  { effort: 1, requests: 4, maxTextBytes: Infinity, workBytes: 2 },
] as const;
type Effort = (typeof EFFORTS)[number];

/**
 * Compresses again, harder and in the background, the texts that have proved popular. It goes by the
 * master copy's count, since the hottest are served by front caches and never asked of a node.
 */
export class Recompressor {
  private walk: Iterator<Held<Meta> | undefined, void> | undefined;
  private restsUntilMs = 0;

  constructor(
    private readonly space: HttpSpace,
    private readonly clock: Pick<Environment, 'nowMs'>,
    private readonly log: Log,
  ) {}

  tick(): void {
    const startMs = this.clock.nowMs();
    const next = startMs >= this.restsUntilMs && this.hottestOfSlice(startMs);
    const release =
      next &&
      this.space.work.reserve(
        next.effort.workBytes * next.copy.content.meta!.compressed!.textBytes!,
      );
    if (!release) return;
    this.restsUntilMs = Infinity;
    this.recompress(next.copy, next.effort)
      .catch((error: unknown) =>
        this.log.warn({ cause: causeOf(error) }, 'a text could not be compressed'),
      )
      .finally(() => {
        release();
        this.restsUntilMs = startMs + (this.clock.nowMs() - startMs) / TIME_SHARE;
      });
  }

  private hottestOfSlice(nowMs: number): { copy: Held<Meta>; effort: Effort } | undefined {
    let hottest: { copy: Held<Meta>; effort: Effort } | undefined;
    const walk = (this.walk ??= this.space.allHeld());
    for (let seen = 0; seen < COPIES_PER_TICK; seen++) {
      const { done, value: copy } = walk.next();
      if (done) {
        this.walk = undefined;
        if (!hottest) this.restsUntilMs = nowMs + REST_AFTER_WALK_MS;
      }
      if (!copy) break;
      const effort = earnedBy(copy, nowMs);
      if (effort && copy.count > (hottest?.copy.count ?? 0)) hottest = { copy, effort };
    }
    return hottest;
  }

  private async recompress(copy: Held<Meta>, { effort }: Effort): Promise<void> {
    const { meta: stored, version } = copy.content;
    const { coding } = stored!.compressed!;
    const made = await compress(coding, await decompress(coding, copy.body), effort);
    const body = made.length < copy.body.length ? made : copy.body;
    const compressed = { ...stored!.compressed!, effort };
    const content = contentOf(amended(stored!, { compressed, sizeBytes: body.length }), version);
    this.space.replace(copy, content, body);
  }
}

function earnedBy(copy: Held<Meta>, nowMs: number): Effort | undefined {
  // Most copies are passed over before their content is decoded.
  if (copy.role !== 'master' || copy.count < EFFORTS[1].requests) return undefined;
  const { effort: spent, textBytes = 0 } = copy.content.meta?.compressed ?? {};
  if (spent === undefined || remainingOf(copy, nowMs) <= 0) return undefined;
  return EFFORTS.find(
    ({ effort, requests, maxTextBytes }) =>
      effort > spent && copy.count >= requests && textBytes <= maxTextBytes,
  );
}
