import type { Environment, Held } from '@covey/object-space';
import { causeOf, type Log } from '@covey/telemetry';
import { compress, decompress } from './compression.ts';
import { contentOf } from './describe.ts';
import { amended, remainingOf, type HttpSpace, type Meta } from './stored-response.ts';

const COPIES_PER_TICK = 200;
/** The pause after a walk that found nothing. A table that was once large takes time to walk even when it is empty. */
const REST_AFTER_WALK_MS = 250;
/** The share of one core that recompression may take. */
const TIME_SHARE = 0.03;
/** For each higher effort: the requests that a text needs, its largest size, and the memory needed per byte of text. */
const EFFORTS = [
  { effort: 2, requests: 256, maxTextBytes: 256 * 1024, workBytes: 32 },
  { effort: 1, requests: 4, maxTextBytes: Infinity, workBytes: 2 },
] as const;
type Effort = (typeof EFFORTS)[number];

/**
 * Recompresses popular texts at a higher level, in the background. It uses the master copy's request count, since the
 * hottest texts are served by front caches and their requests never reach a node.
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
        this.log.warn(
          { cause: causeOf(error) },
          'Cannot recompress a popular text. Its cached copy is served as it is.',
        ),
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
