import { readFileSync } from 'node:fs';
import { Cluster, flags } from '../src/kit.ts';

/** The one line that the guides promise is enough. */
export const serveWithPreset = (scope, source, preset) =>
  Cluster.serve(scope, [...[source].flat(), ...flags(`--preset ${preset} --purge-from 127.0.0.1`)]);

/** The first PHP that a preset's guide tells its reader to copy, pointed at this cluster. */
export function phpFromGuide(preset, cluster) {
  const guide = readFileSync(new URL(`../../docs/presets/${preset}.md`, import.meta.url), 'utf8');
  const [, code] = /```php\n(.*?)```/s.exec(guide);
  return code.replaceAll('127.0.0.1:8080', new URL(cluster.url).host);
}
