import { readFileSync } from 'node:fs';
import { parseAllDocuments } from 'yaml';
import { deployPath } from './commands.ts';

const documentsIn = (file: string) =>
  parseAllDocuments(readFileSync(deployPath(`kubernetes/${file}`), 'utf8')).map((each) =>
    each.toJS(),
  );

const [{ images, resources }] = documentsIn('kustomization.yaml');
const manifests = resources.flatMap(documentsIn);

const configMap = manifests.find(({ kind }) => kind === 'ConfigMap');

/**
 * The pods that Kubernetes' controllers would make of the manifests, each with its claims and the
 * name of its Service. `podman kube play` knows neither StatefulSets nor Services.
 */
export function podsOfManifests() {
  const workloads = manifests.filter(({ kind }) => /^(Deployment|StatefulSet)$/.test(kind));
  return workloads.flatMap(({ metadata, spec }) =>
    Array.from({ length: spec.replicas ?? 1 }, (_, index) => {
      const name = `${metadata.name}-${index}`;
      const pod = { apiVersion: 'v1', kind: 'Pod', ...structuredClone(spec.template) };
      pod.metadata.name = name;
      for (const { metadata: claim } of spec.volumeClaimTemplates ?? []) {
        const persistentVolumeClaim = { claimName: `${claim.name}-${name}` };
        (pod.spec.volumes ??= []).push({ name: claim.name, persistentVolumeClaim });
      }
      for (const container of pod.spec.containers) {
        const image = images.find((each) => each.name === container.image);
        if (image) container.image += `:${image.newTag}`;
      }
      const service = manifests.find(
        (each) => each.kind === 'Service' && each.spec.selector.app === pod.metadata.labels.app,
      );
      return { name, service: service.metadata.name, pod };
    }),
  );
}

export type Secrets = Record<string, Record<string, string>>;

/**
 * The documents that start a pod. This does what a kubelet does and Podman 4.3 does not: it fills in
 * secrets, `status.podIP` and `$(NAME)`.
 */
export function filledIn(
  pod,
  address: string,
  source: string,
  secrets: Secrets,
  scratch: string,
): object[] {
  const filled = structuredClone(pod);
  const settings = { ...configMap, data: { ...configMap.data, COVEY_SOURCE: source } };
  const configMaps = [settings];
  // Podman would not decode a Secret's files, so a ConfigMap brings them.
  for (const volume of filled.spec.volumes.filter((each) => each.secret)) {
    const { secretName, items } = volume.secret;
    const name = `${pod.metadata.name}-${secretName}`;
    configMaps.push({ ...configMap, metadata: { name }, data: secrets[secretName] });
    volume.configMap = { name, items };
    delete volume.secret;
  }
  for (const container of filled.spec.containers) {
    const values = new Map<string, string>();
    const expand = (text: string) =>
      text.replace(/\$\((\w+)\)/g, (all, name) => values.get(name) ?? all);
    container.env = container.env.map((variable) => {
      const { name, value, valueFrom } = variable;
      const { secretKeyRef, fieldRef } = valueFrom ?? {};
      if (secretKeyRef) {
        values.set(name, secrets[secretKeyRef.name][secretKeyRef.key]);
        return { name, value: values.get(name) };
      }
      if (fieldRef?.fieldPath === 'status.podIP') return { name, value: address };
      return value === undefined ? variable : { name, value: expand(value) };
    });
    // In Kubernetes `env` overrides `envFrom`. Podman has it the other way round.
    for (const { name } of container.env) delete settings.data[name];
    container.args &&= container.args.map(expand);
    if (container.securityContext?.readOnlyRootFilesystem)
      withoutScratch(filled, container, scratch);
    // Podman would run it by curl inside the container. The tests ask from outside, as a kubelet does.
    delete container.livenessProbe;
    // Podman would publish each on the host, where replicas would collide.
    delete container.ports;
  }
  return [...configMaps, filled];
}

export const SCRATCH_FOLDERS = ['/tmp', '/var/tmp', '/run'];

/** Podman makes these folders writable on a read-only root. Kubernetes does not, so `folder` is mounted over them. */
function withoutScratch({ spec }, { volumeMounts }, folder: string): void {
  for (const [index, mountPath] of SCRATCH_FOLDERS.entries()) {
    if (volumeMounts.some((mount) => mount.mountPath === mountPath)) continue;
    const name = `read-only-${index}`;
    spec.volumes.push({ name, hostPath: { path: folder, type: 'Directory' } });
    volumeMounts.push({ name, mountPath, readOnly: true });
  }
}
