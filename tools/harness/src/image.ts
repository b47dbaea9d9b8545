import { createHash, randomBytes } from 'node:crypto';
import type { Scope } from './scope.ts';

export interface Image {
  /** An OCI image layout, which skopeo reads as `oci:FOLDER`. */
  readonly folder: string;
  readonly digest: string;
  readonly layers: readonly string[];
}

const OCI = 'application/vnd.oci.image';

/** A container image whose layers are random bytes of these sizes, behind the mark of gzip so that nobody compresses them again. */
export function makeImage(scope: Scope, layerBytes: readonly number[]): Image {
  const files: Record<string, Buffer | string> = { 'oci-layout': '{"imageLayoutVersion":"1.0.0"}' };
  const add = (type: string, content: Buffer | object) => {
    const bytes = Buffer.isBuffer(content) ? content : Buffer.from(JSON.stringify(content));
    const hex = createHash('sha256').update(bytes).digest('hex');
    files[`blobs/sha256/${hex}`] = bytes;
    return { mediaType: `${OCI}.${type}`, digest: `sha256:${hex}`, size: bytes.length };
  };
  const layers = layerBytes.map((size) =>
    add('layer.v1.tar+gzip', randomBytes(size).fill(Buffer.from([0x1f, 0x8b, 8]), 0, 3)),
  );
  const digests = layers.map(({ digest }) => digest);
  const rootfs = { type: 'layers', diff_ids: digests };
  const config = add('config.v1+json', { architecture: 'amd64', os: 'linux', rootfs });
  const mediaType = `${OCI}.manifest.v1+json`;
  const manifest = add('manifest.v1+json', { schemaVersion: 2, mediaType, config, layers });
  files['index.json'] = JSON.stringify({ schemaVersion: 2, manifests: [manifest] });
  return { folder: scope.folder(files), digest: manifest.digest, layers: digests };
}
