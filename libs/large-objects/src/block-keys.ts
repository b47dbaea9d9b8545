import { partKey, type Content } from '@covey/object-space';

/** What the keys of all of one body's blocks start with. It names the version, so two cannot mix. */
export function bodyKey(key: string, { version, variant }: Content): string {
  return partKey(key, `${version} ${variant}`);
}

export function blockKey(body: string, start: number, end: number): string {
  return `${body}#${start}-${end}`;
}

export function bodyKeyOfBlock(block: string): string {
  return block.slice(0, block.lastIndexOf('#'));
}
