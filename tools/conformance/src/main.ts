import { Scope } from '@covey/harness';
import { knownFailures } from './known-failures.ts';
import { installSuite, proxyTests, runSuite, type Test } from './suite.ts';

installSuite();
const scope = new Scope();
const tests = await proxyTests();
const results = await runSuite(scope).finally(() => scope.end());

function passed(id: string): boolean {
  return (
    results[id] === true && (tests.find((test) => test.id === id)?.depends_on ?? []).every(passed)
  );
}

const kindOf = ({ id, kind = 'required' }: Test) =>
  id.startsWith('surrogate-') ? `${kind} Surrogate-Control` : kind;
for (const kind of [
  'required',
  'optimal',
  'required Surrogate-Control',
  'optimal Surrogate-Control',
]) {
  const ids = tests.filter((test) => kindOf(test) === kind).map(({ id }) => id);
  const failed = ids.filter((id) => !passed(id));
  console.log(`${ids.length - failed.length} of ${ids.length} ${kind} tests pass`);
  for (const id of failed) {
    const reason = Object.keys(knownFailures).find((each) => knownFailures[each]!.includes(id));
    console.log(`  ${id}: ${reason ?? `REGRESSION: ${JSON.stringify(results[id])}`}`);
    if (reason === undefined) process.exitCode = 1;
  }
}
for (const id of Object.values(knownFailures).flat().filter(passed)) {
  console.log(`${id} passes; take it off the known failures`);
  process.exitCode = 1;
}
