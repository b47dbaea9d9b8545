import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { appReaders } from './app-settings.ts';
import { gatherInputs } from './inputs.ts';
import { appNames } from './setting.ts';

const cwd = fileURLToPath(new URL('.', import.meta.url));
const read = (app, env, ...args) => appReaders[app](gatherInputs(app, { args, env, cwd }));
const portsIn = (env) => Object.fromEntries(appNames.map((app) => [app, read(app, env).port]));

test("one environment serves a whole cluster, since an app's own variable outranks COVEY_PORT", () => {
  const env = {
    COVEY_PORT: '9080',
    COVEY_ADMIN_PORT: '9081',
    COVEY_CONSOLE_PORT: '9082',
    COVEY_NODE_PORT: '0',
  };
  expect(portsIn(env)).toEqual({ dispatcher: 9080, directory: 9081, admin: 9082, handler: 0 });
  for (const app of ['dispatcher', 'handler', 'admin'])
    expect(read(app, env).directories).toEqual(['http://127.0.0.1:9081']);
  expect(read('directory', env, '--port', '7').port).toBe(7);
  expect(read('handler', { ...env, COVEY_DIRECTORY: 'http://127.0.0.1:7' }).directories).toEqual([
    'http://127.0.0.1:7',
  ]);
});

test("COVEY_PORT alone is any app's port, also beside the service links of Kubernetes", () => {
  const link = 'tcp://10.96.0.7:8082';
  const env = { COVEY_PORT: '7', COVEY_ADMIN_PORT: link, COVEY_NODE_PORT: link };
  expect(portsIn(env)).toEqual({ dispatcher: 7, directory: 7, admin: 7, handler: 7 });
  expect(read('handler', env).directories).toEqual(['http://127.0.0.1:8081']);
});
