import { partKey, type Content } from '@covey/object-space';

/** The prefix of the keys of a body's blocks. It includes the version, so blocks of two versions never mix. */
export function bodyKey(key: string, { version, variant }: Content): string {
  return partKey(key, `${version} ${variant}`);
}

export function blockKey(body: string, start: number, end: number): string {
  return `${body}#${start}-${end}`;
}

export function bodyKeyOfBlock(block: string): string {
  return block.slice(0, block.lastIndexOf('#'));
}
