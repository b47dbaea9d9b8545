import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** Owns what a test or benchmark starts, and ends it all in reverse order. */
export class Scope {
  private readonly endings: (() => unknown)[] = [];

  onEnd(ending: () => unknown): void {
    this.endings.push(ending);
  }

  /** A temporary folder with these files in it. */
  folder(files: Record<string, string | Uint8Array> = {}, parent = tmpdir()): string {
    const root = mkdtempSync(join(parent, 'covey-'));
    this.onEnd(() => rmSync(root, { recursive: true, force: true }));
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), content);
    }
    return root;
  }

  async end(): Promise<void> {
    for (let ending; (ending = this.endings.pop());) await ending();
  }
}
