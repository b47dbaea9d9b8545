// `npm run conformance`: installs, builds, then runs the suite.
import { build, install, step } from './steps.mjs';

await install();
await build();
await step('conformance', 'tsx', ['tools/conformance/src/main.ts']);
