import { Scope } from '@covey/harness';
import { knownFailures } from './known-failures.ts';
import { installSuite, proxyTests, runSuite, type Test } from './suite.ts';

installSuite();
const tests = await proxyTests();
const run = (scope = new Scope()) => runSuite(scope).finally(() => scope.end());
const results = await run();

// A test whose set-up failed gave no verdict. On a busy machine, a lifetime of 2 s can end during it.
const known = Object.values(knownFailures).flat();
const unjudged = tests.filter(({ id, kind }) => {
  const result: unknown = results[id];
  return kind !== 'check' && !known.includes(id) && Array.isArray(result) && result[0] === 'Setup';
});
if (unjudged.length > 0) {
  console.log(`Running again for the set-up of ${unjudged.map(({ id }) => id).join(', ')}`);
  const again = await run();
  for (const { id } of unjudged) results[id] = again[id]!;
}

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
for (const id of known.filter(passed)) {
  console.log(`${id} passes; take it off the known failures`);
  process.exitCode = 1;
}
