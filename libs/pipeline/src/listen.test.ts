import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { Scope } from '@covey/harness';
import { expect, onTestFinished, test } from 'vitest';
import { listen } from './listen.ts';
import { Rig } from './testing/rig.ts';

test.each(['n1', 'd1'])('SIGUSR1 makes %s reopen its access log at once', async (member) => {
  const scope = new Scope();
  onTestFinished(() => scope.end());
  const accessLog = join(scope.folder({}), 'access.log');
  const { members } = new Rig({ listener: { accessLog, accessLogFormat: 'combined' } });
  const settings = { host: '127.0.0.1', port: 0, tlsCert: [], proxyProtocolFrom: [] };
  const listener = await listen(settings, members.get(member));
  renameSync(accessLog, `${accessLog}.1`);
  process.emit('SIGUSR1');
  expect(existsSync(accessLog)).toBe(true);
  await listener.close(0);
  for (const parts of members.values()) await parts.accessLog.close();
});
