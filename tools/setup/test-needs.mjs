import { spawnSync } from 'node:child_process';

/** What some tests need from the system. Outside CI they are skipped without it. */
export const testNeeds = {
  botocore: {
    present: () => spawnSync('/usr/bin/python3', ['-c', 'import botocore']).status === 0,
    debianPackage: 'python3-botocore',
    tests: 'S3',
  },
};

export const lacks = (name) => !process.env.CI && !testNeeds[name].present();
