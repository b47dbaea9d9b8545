import { hashText, mixBits } from './hash.ts';

const ROWS = 4;
const MAX_COUNT = 0xffff;

/**
 * Remembers the counts of objects that no table lists, in fixed memory: a count-min sketch. A count
 * may come back too high, when other keys share all its cells, but never too low.
 */
export class CountSketch {
  private readonly cells: Uint16Array;

  constructor(readonly sizeBytes: number) {
    this.cells = new Uint16Array(Math.floor(sizeBytes / Uint16Array.BYTES_PER_ELEMENT));
  }

  recall(key: string): number {
    const hash = hashText(key);
    let count = MAX_COUNT;
    for (let row = 0; row < ROWS; row++)
      count = Math.min(count, this.cells[this.cellOf(hash, row)]!);
    return count;
  }

  remember(key: string, count: number): void {
    const hash = hashText(key);
    const capped = Math.min(Math.round(count), MAX_COUNT);
    for (let row = 0; row < ROWS; row++) {
      const cell = this.cellOf(hash, row);
      if (this.cells[cell]! < capped) this.cells[cell] = capped;
    }
  }

  halve(): void {
    const { cells } = this;
    for (let i = 0; i < cells.length; i++) cells[i]! >>= 1;
  }

  private cellOf(hash: number, row: number): number {
    return mixBits(hash + Math.imul(row + 1, 0x9e3779b9)) % this.cells.length;
  }
}
