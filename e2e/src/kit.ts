import { Scope } from '@covey/harness';
import { afterAll, onTestFinished } from 'vitest';

export * from '@covey/harness';

/** A scope that ends with the test. */
export function testScope() {
  const scope = new Scope();
  onTestFinished(() => scope.end());
  return scope;
}

/** A scope that ends with the file or the describe block. */
export function suiteScope() {
  const scope = new Scope();
  afterAll(() => scope.end());
  return scope;
}

export const flags = (line: string) => line.split(' ');
export const MiB = 1024 * 1024;
