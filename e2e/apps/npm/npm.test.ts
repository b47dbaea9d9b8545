import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import {
  ask,
  Cluster,
  flags,
  freePort,
  Origin,
  Program,
  suiteScope,
  until,
} from '../../src/kit.ts';

const VERDACCIO = new URL(
  '../../../.covey/programs/verdaccio/node_modules/.bin/verdaccio',
  import.meta.url,
).pathname;

const scope = suiteScope();
let cluster, relay;
const tokens = {};
let isDown = false;
const tarballGets = () =>
  relay.requests.filter(({ method, url }) => method === 'GET' && url.endsWith('.tgz'));

/** Runs npm with an empty cache and no settings but these, so that it can reach only Covey. */
async function npm(user, cwd, line) {
  const token = user ? `${cluster.url.slice('http:'.length)}/:_authToken=${tokens[user]}` : '';
  const home = scope.folder({ npmrc: `registry=${cluster.url}/\n${token}\n`, global: '' });
  const inherited = Object.keys(process.env).filter((name) => /^npm_config_/i.test(name));
  const settings = `--userconfig ${home}/npmrc --globalconfig ${home}/global --cache ${home}/cache`;
  const quiet = '--no-audit --no-fund --no-update-notifier --fetch-retries 0';
  const words = ['env', ...inherited.flatMap((name) => ['-u', name]), 'npm'];
  const program = new Program(scope, [...words, ...flags(`${line} ${settings} ${quiet}`)], { cwd });
  if ((await program.exited) !== 0) throw new Error(program.stderr);
  return program.stdout.trim();
}

const publish = (name, version) =>
  npm('ann', scope.folder({ 'package.json': JSON.stringify({ name, version }) }), 'publish');

async function projectWith(name) {
  const cwd = scope.folder({ 'package.json': JSON.stringify({ dependencies: { [name]: '*' } }) });
  await npm('ann', cwd, 'install');
  return cwd;
}

beforeAll(async () => {
  const settings = {
    storage: 'storage',
    auth: { htpasswd: { file: 'users' } },
    packages: {
      '@team/*': { access: 'ann bob', publish: 'ann' },
      '**': { access: '$all', publish: 'ann' },
    },
    web: { enable: false },
  };
  const cwd = scope.folder({ 'config.yaml': JSON.stringify(settings) });
  const url = `http://127.0.0.1:${await freePort()}`;
  new Program(scope, [VERDACCIO, '--config', 'config.yaml', '--listen', url], { cwd });
  await until('Verdaccio listens', () => ask(url, '/-/ping'));
  relay = await Origin.start(scope);
  relay.on('*', (incoming, response) => {
    if (isDown) return incoming.socket.destroy();
    const { method, headers } = incoming;
    incoming.pipe(
      request(url + incoming.url, { method, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ),
    );
  });
  cluster = await Cluster.serve(scope, [relay.url, ...flags('--preset npm --nodes 2')]);
  for (const name of ['ann', 'bob', 'eve']) {
    const { text } = await cluster.ask(`/-/user/org.couchdb.user:${name}`, {
      method: 'PUT',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ name, password: 'long enough' }),
    });
    tokens[name] = JSON.parse(text).token;
  }
});

test('members share a private tarball, whose link leads through the cache, and nobody else gets it', async () => {
  await publish('@team/lib', '1.0.0');
  const cwd = await projectWith('@team/lib');
  const { packages } = JSON.parse(readFileSync(join(cwd, 'package-lock.json')));
  expect(packages['node_modules/@team/lib'].resolved).toBe(
    `${cluster.url}/@team/lib/-/lib-1.0.0.tgz`,
  );
  await npm('bob', cwd, 'ci');
  expect(tarballGets()).toHaveLength(1);
  await expect(npm('eve', cwd, 'ci')).rejects.toThrow('E403');
  await expect(npm(undefined, cwd, 'ci')).rejects.toThrow('E401');
  await expect(npm('eve', cwd, 'view @team/lib')).rejects.toThrow('E403');
});

test('a version is there as soon as it is published', async () => {
  for (const version of ['1.0.0', '1.1.0']) {
    for (const name of ['fresh', '@team/fresh']) {
      await publish(name, version);
      expect(await npm('bob', scope.folder(), `view ${name} version`)).toBe(version);
    }
    expect(await npm(undefined, scope.folder(), 'view fresh version')).toBe(version);
  }
});

test('links name the host that each client used', async () => {
  await publish('linked', '1.0.0');
  for (const Host of ['a.test', 'b.test:81', 'a.test']) {
    const { versions } = JSON.parse((await cluster.ask('/linked', { headers: { Host } })).text);
    expect(versions['1.0.0'].dist.tarball).toBe(`http://${Host}/linked/-/linked-1.0.0.tgz`);
  }
});

test('while the registry is down, public packages install and private ones do not', async () => {
  await Promise.all([publish('open', '1.0.0'), publish('@team/closed', '1.0.0')]);
  const [open, closed] = await Promise.all([projectWith('open'), projectWith('@team/closed')]);
  await npm(undefined, open, 'ci');
  isDown = true;
  try {
    for (const user of ['bob', undefined]) await npm(user, open, 'ci');
    await expect(npm('ann', closed, 'ci')).rejects.toThrow('E503');
  } finally {
    isDown = false;
  }
});
