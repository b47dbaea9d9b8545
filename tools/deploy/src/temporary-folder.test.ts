import { expect, test } from 'vitest';
import { imageOf, manifests, read, readYaml } from './testing/files.ts';

const temporaryFolderOf = (env) => ({ ...imageOf('handler').env, ...env }).TMPDIR ?? '/tmp';
const compose = readYaml('compose.yaml');
const nodes = Object.entries(compose.services).filter(
  ([, { build }]) => build?.target === 'handler',
);

test.each(nodes)('the Compose node %s can write temporary files to a volume', (_, service) => {
  const mounts = service.volumes.map((volume) => volume.split(':'));
  const folder = temporaryFolderOf(service.environment);
  const [volume, , mode] = mounts.find(([, target]) => target === folder) ?? [];
  expect(Object.keys(compose.volumes)).toContain(volume);
  expect(mode).not.toBe('ro');
});

test("a node's pod can write more than 1 GiB of temporary files, outside its memory", () => {
  const { spec: pod } = manifests.find(
    ({ kind, metadata }) => kind === 'StatefulSet' && metadata.name === 'covey-handler',
  ).spec.template;
  const [{ env, volumeMounts }] = pod.containers;
  const folder = temporaryFolderOf(Object.fromEntries(env.map(({ name, value }) => [name, value])));
  const mount = volumeMounts.find(({ mountPath }) => mountPath === folder);
  expect(mount.readOnly).not.toBe(true);
  const { medium, sizeLimit } = pod.volumes.find(({ name }) => name === mount.name).emptyDir;
  expect(medium).not.toBe('Memory');
  expect(Number(/^(\d+)Gi$/.exec(sizeLimit)[1])).toBeGreaterThan(1);
});

test('the systemd unit has a temporary folder of its own', () => {
  const lines = read('systemd/covey@.service').split('\n');
  expect(lines).toEqual(expect.arrayContaining(['PrivateTmp=yes', 'Environment=TMPDIR=/var/tmp']));
});
