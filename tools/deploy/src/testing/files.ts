import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parse, parseAllDocuments } from 'yaml';

export const pathOf = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
export const read = (name) => readFileSync(pathOf(name), 'utf8');
export const readYaml = (name) => parse(read(name), { merge: true });
export const apps = ['dispatcher', 'handler', 'directory', 'admin'];

export const manifestFiles = readdirSync(pathOf('kubernetes')).filter(
  (name) => name !== 'kustomization.yaml',
);
export const manifests = manifestFiles.flatMap((name) =>
  parseAllDocuments(read(`kubernetes/${name}`)).map((document) => document.toJS()),
);

export const variablesIn = (text) =>
  Object.fromEntries([...text.matchAll(/(?:^|\s)([A-Z_]+)=(\S*)/g)].map(([, ...pair]) => pair));

/** What an app's image holds and runs, by its own stage and the one that it starts from. */
export function imageOf(app) {
  const stages = read('Dockerfile').split(/^FROM \S+ AS /m);
  const text = stages.filter((stage) => new RegExp(`^(runtime|${app})\n`).test(stage)).join('');
  const argumentsOf = (name) => text.match(new RegExp(`(?<=^${name} ).*`, 'gm'));
  return {
    folder: pathOf(`../../${/\/src\/(\S+)/.exec(argumentsOf('COPY')[0])[1]}`),
    user: Number.parseInt(argumentsOf('USER')[0]),
    env: variablesIn(argumentsOf('ENV').join(' ')),
    command: JSON.parse(argumentsOf('CMD')[0]),
    healthCheck: JSON.parse(argumentsOf('HEALTHCHECK')[0].replace(/.*? CMD /, '')),
  };
}
