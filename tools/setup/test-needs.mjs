import { spawnSync } from 'node:child_process';
import { findCommand, tryToInstall } from './system-packages.mjs';

const command = (name, debianPackage, tests) => ({
  present: () => !!findCommand(name),
  debianPackage,
  tests,
});

/** What some tests need from the system. Outside CI they are skipped without it. */
export const testNeeds = {
  botocore: {
    present: () => spawnSync('/usr/bin/python3', ['-c', 'import botocore']).status === 0,
    debianPackage: 'python3-botocore',
    tests: 'S3',
  },
  redis: command('redis-server', 'redis-server', 'Redis'),
  curl: command('curl', 'curl', 'curl'),
  h2load: command('h2load', 'nghttp2-client', 'h2load'),
  prometheus: command('promtool', 'prometheus', 'Prometheus'),
  systemd: command('systemd-analyze', 'systemd', 'systemd'),
  chromium: command('chromium', 'chromium', 'browser'),
};

/** Installs what it can of those, and gives the names of what is still lacking. */
export async function installTestNeeds() {
  const unmet = () => Object.keys(testNeeds).filter((name) => !testNeeds[name].present());
  await tryToInstall(unmet().map((name) => testNeeds[name].debianPackage));
  return unmet();
}
