// `npm run hosts [-- FLAGS]`: installs, builds, then tries a cluster in network namespaces.
import { apart, build, fail, install, run, toolEnv } from './steps.mjs';
import { ensureSystemPackages } from './system-packages.mjs';

if (process.platform !== 'linux') fail('This needs Linux, for its network namespaces.');
await install();
await build();
await ensureSystemPackages({
  ip: 'iproute2',
  nft: 'nftables',
  unshare: 'util-linux',
  openssl: 'openssl',
  'redis-server': 'redis-server',
});
const main = ['--import', 'tsx', 'tools/hosts/src/main.ts', ...process.argv.slice(2)];
const env = { ...toolEnv, PATH: `${toolEnv.PATH}:/usr/sbin:/sbin` };
process.exit((await run('unshare', apart(process.execPath, ...main), { env })).code);
