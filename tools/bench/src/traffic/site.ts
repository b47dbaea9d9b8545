import { ask, seededBytes, seededRandom, type Scope } from '@covey/harness';
import { startSite } from '../peers.ts';

export const OBJECTS = 10_000;
export const BODY_BYTES = 4096;
export const TEXT_BYTES = 32 * 1024;
export const LONG_TEXT_BYTES = 100_000;
export const LARGE_BYTES = 2 ** 20;
export const HUGE_BYTES = 100 * 2 ** 20;

/** Markup around words of Zipf's law, which compresses about as a real page does. */
function page(seed: number, sizeBytes = TEXT_BYTES): string {
  const random = seededRandom(seed + 1);
  const word = () => (Math.floor(5000 ** random()) * 7919).toString(36);
  let text = '<!doctype html>';
  while (text.length < sizeBytes)
    text += `<li class="item"><a href="/${word()}/">${Array.from({ length: 9 }, word).join(' ')}</a></li>\n`;
  return text.slice(0, sizeBytes);
}

export async function startBenchmarkSite(scope: Scope, hasHugeFile = false) {
  const files: Record<string, Uint8Array | string> = {
    'large.bin': seededBytes('large', LARGE_BYTES),
    'long.html': page(0, LONG_TEXT_BYTES),
    'huge.bin': seededBytes('huge', hasHugeFile ? HUGE_BYTES : 1),
  };
  for (let index = 0; index < 100; index++) {
    files[`${index}.bin`] = seededBytes(`${index}`, BODY_BYTES);
    files[`${index}.html`] = page(index);
  }
  const { url } = await startSite(scope, files);
  let asked = 0;
  return {
    url,
    /** How many requests it has answered, but for those that ask this. */
    async requests(): Promise<number> {
      const { text } = await ask(url, '/requests', { agent: false });
      return Number(/\d+ \d+ (\d+)/.exec(text)![1]) - ++asked;
    },
  };
}
