import { Scope } from '@covey/harness';
import { afterAll, beforeEach, onTestFailed, onTestFinished } from 'vitest';

export * from '@covey/harness';

function showLogOnFailure(scope: Scope): void {
  onTestFailed(() => console.error(scope.log()));
}

/** A scope that ends with the test. */
export function testScope() {
  const scope = new Scope();
  showLogOnFailure(scope);
  onTestFinished(() => scope.end());
  return scope;
}

/** A scope that ends with the file or the describe block. */
export function suiteScope() {
  const scope = new Scope();
  beforeEach(() => showLogOnFailure(scope));
  afterAll(() => scope.end());
  return scope;
}

export const flags = (line: string) => line.split(' ');
export const MiB = 1024 * 1024;

export const cacheFor = (seconds: number, more = '') => ({
  'Cache-Control': `max-age=${seconds}${more && `, ${more}`}`,
});
