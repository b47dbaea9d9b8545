import { join } from 'node:path';
import Ajv from 'ajv/dist/2020.js';
import { beforeAll, describe, expect, test } from 'vitest';
import { ask, cacheFor, Cluster, covey, flags, Origin, suiteScope, until } from '../src/kit.ts';
import { firstRelease, lacksRelease, releases, today } from './release.ts';
import { schemaBreaks } from './schema-breaks.ts';

const schemaOf = (message) => message?.content['application/json'].schema;
const queryOf = ({ parameters }) => ({
  properties: Object.fromEntries(parameters.map(({ name, schema }) => [name, schema])),
  required: parameters.filter(({ required }) => required).map(({ name }) => name),
});

/** Whether a client of the release can read a value. It ignores fields that it does not know. */
function complaintsAbout(value, schema) {
  const open = JSON.parse(JSON.stringify(schema), (key, part) =>
    key === 'additionalProperties' && part === false ? undefined : part,
  );
  const ajv = new Ajv({ strict: false, validateFormats: false });
  return ajv.validate(open, value) ? '' : ajv.errorsText();
}

/** Values for the fields whose schemas do not show what they take. */
const SAMPLES = {
  site: 'default',
  method: 'GET',
  headers: ['Cookie: a=1'],
  client: '127.0.0.1',
  watch: 'a-watch-for-tests',
  status: '2xx',
};

/** A value for a request's field. */
function sampleOf(schema) {
  if (schema.type === 'array') return [sampleOf(schema.items)];
  return schema.default ?? schema.enum?.[0] ?? { string: '/page', boolean: true }[schema.type] ?? 1;
}

/** Each metric's type, and each series' name with the names of its labels. */
async function metricsAt(url) {
  const lines = (await ask(url, '/metrics')).text.split('\n');
  const shapes = lines
    .filter((line) => line && !line.startsWith('# HELP'))
    .map((line) => {
      if (line.startsWith('#')) return line;
      const labels = [...line.matchAll(/[{,](\w+)="/g)].map(([, name]) => name);
      return `${/^\w+/.exec(line)[0]}{${labels.sort()}}`;
    });
  return [...new Set(shapes)];
}

describe.skipIf(lacksRelease).each(releases)('of $commit, the', (released) => {
  const scope = suiteScope();
  let before, after, operations, cwd;

  beforeAll(async () => {
    const origin = await Origin.start(scope);
    origin.on('*', (_request, response) => response.writeHead(200, cacheFor(600)).end('hello'));
    cwd = scope.folder({
      'urls.txt': '/page\n',
      'applied.yaml': `sites: [{ source: '${origin.url}' }]`,
      'hooks.mjs': 'export function onRequest() {}',
      'access.log': 'c - - [01/Aug/2025:06:00:00 +0000] "GET /a HTTP/1.1" 200 10\n'.repeat(20),
    });
    // Some metrics are served only where their feature is in use.
    const featuresOf = () =>
      released === firstRelease
        ? []
        : [
            ...flags(`--disk ${scope.folder()} --disk-size 8MiB --health-check /health`),
            ...['--hooks', join(cwd, 'hooks.mjs'), '--rule', '{ rate-limit: 1000/s }'],
          ];
    const args = flags(`${origin.url} --nodes 2 --memory 8MiB`);
    [before, after] = await Promise.all(
      [released, today].map((build) => Cluster.serve(scope, [...args, ...featuresOf()], build)),
    );
    for (const cluster of [before, after]) {
      await cluster.api('/purge', { urls: ['/page'] });
      await cluster.askEach('/page');
      for (const method of ['GET', 'GET', 'POST']) await cluster.ask('/other', { method });
    }
    const { paths } = await before.api('/openapi.json');
    operations = Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
    );
    expect(operations.length).toBeGreaterThan(10);
  });

  test('metrics keep their names, types and labels, beside the health checks', async () => {
    const urlsOf = async (cluster) => {
      const { nodes, dispatchers } = await cluster.status();
      return {
        node: nodes.map(({ metricsUrl }) => metricsUrl),
        dispatcher: [dispatchers[0].metricsUrl],
      };
    };
    const allAt = async (urls) => (await Promise.all(urls.map(metricsAt))).flat();
    const [oldUrls, newUrls] = [await urlsOf(before), await urlsOf(after)];
    for (const role of ['node', 'dispatcher']) {
      const [promised, served] = [await allAt(oldUrls[role]), await allAt(newUrls[role])];
      expect(promised.length).toBeGreaterThan(10);
      expect
        .soft(
          promised.filter((shape) => !served.includes(shape)),
          role,
        )
        .toEqual([]);
      for (const path of ['/healthz', '/readyz'])
        expect((await ask(newUrls[role][0], path)).status).toBe(200);
    }
  });

  test('routes keep every field of their requests and responses', async () => {
    const { paths } = await after.api('/openapi.json');
    const breaks = operations.flatMap((old) => {
      const [name, current] = [`${old.method} ${old.path}`, paths[old.path]?.[old.method]];
      if (!current) return [`${name} is gone`];
      return [
        ...schemaBreaks(queryOf(old), queryOf(current), 'input', `${name} query`),
        ...schemaBreaks(
          schemaOf(old.requestBody),
          schemaOf(current.requestBody),
          'input',
          `${name} body`,
        ),
        ...Object.keys(old.responses).flatMap((status) =>
          schemaBreaks(
            schemaOf(old.responses[status]),
            schemaOf(current.responses[status]),
            'output',
            `${name} ${status}`,
          ),
        ),
      ];
    });
    expect(breaks).toEqual([]);
  });

  test.each([
    ['command works on today’s cluster', released, () => after],
    ['cluster works with today’s command', today, () => before],
  ])('%s', async (_name, build, clusterOf) => {
    const env = { COVEY_ADMIN_URL: clusterOf().adminUrl };
    const lines = [
      'status',
      'warm urls.txt',
      'inspect /page',
      'purge /a --prefix /b --tag c --soft',
      'apply applied.yaml',
    ];
    for (const line of lines) {
      const program = covey(scope, flags(line), { ...build, env, cwd });
      expect.soft(await program.exited, `${line}: ${program.stderr}`).toBe(0);
    }
  });

  test('JSON of covey simulate keeps its fields', async () => {
    const fieldsOf = async (build) => {
      const program = covey(scope, flags('simulate access.log --nodes 2 --memory 1MiB --json'), {
        ...build,
        cwd,
      });
      await program.exited;
      return JSON.parse(program.stdout, (_key, value) =>
        typeof value === 'object' ? value : typeof value,
      );
    };
    expect(await fieldsOf(today)).toMatchObject(await fieldsOf(released));
  });

  test('routes take every field, and answer as the release described', async () => {
    const { traceId } = await after.api('/traces', { url: '/page' });
    // Only a node that has stopped can be forgotten, so that comes last.
    const inOrder = operations.toSorted(
      (a, b) => (a.method === 'delete') - (b.method === 'delete'),
    );
    for (const { path, method, requestBody, parameters, responses } of inOrder) {
      const samplesOf = (fields) =>
        Object.fromEntries(
          fields.map(([name, schema]) => [name, SAMPLES[name] ?? sampleOf(schema)]),
        );
      const query = samplesOf(
        parameters.filter((each) => each.in === 'query').map(({ name, schema }) => [name, schema]),
      );
      let body = requestBody && samplesOf(Object.entries(schemaOf(requestBody).properties));
      if (path.endsWith('/settings') && body) body = await before.api('/settings');
      if (path.endsWith('/purge') && body.site) {
        // The keys of `covey/cache` belong to no site, so they are purged apart.
        const { keys, keyPrefixes, ...ofSite } = body;
        await after.api('/purge', { keys, keyPrefixes });
        body = ofSite;
      }
      let id = path.includes('/traces/') ? traceId : 'n1';
      if (method === 'delete') {
        await (await after.add('handler', (id = 'gone'))).stop('SIGKILL');
        await until('it is down', async () =>
          (await after.status()).nodes.some(({ state }) => state === 'down'),
        );
      }
      const target = `${path.replace('/api/v1', '').replace('{id}', id)}?${new URLSearchParams(query)}`;
      const answer = await after.api(target, body, method.toUpperCase());
      expect.soft(complaintsAbout(answer, schemaOf(responses[200])), `${method} ${path}`).toBe('');
    }
  });
});
