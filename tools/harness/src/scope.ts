import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** Owns what a test or benchmark starts, and ends it all in reverse order. */
export class Scope {
  private readonly endings: (() => unknown)[] = [];
  private readonly logs: (() => string)[] = [];
  private lastEnd: Promise<unknown> = Promise.resolve();

  onEnd(ending: () => unknown): void {
    this.endings.push(ending);
  }

  addLog(read: () => string): void {
    this.logs.push(read);
  }

  /** What the scope's programs have printed, those that have ended included. */
  log(): string {
    return this.logs.map((read) => read()).join('\n');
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

  /** A second caller, such as a signal handler, waits for the first. */
  end(): Promise<void> {
    const ended = this.lastEnd.then(() => this.runEndings());
    this.lastEnd = ended.catch(() => undefined);
    return ended;
  }

  private async runEndings(): Promise<void> {
    const errors: unknown[] = [];
    for (let ending; (ending = this.endings.pop());) {
      try {
        await ending();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0)
      throw new AggregateError(errors, `clean-up failed: ${errors.join('; ')}`);
  }
}
