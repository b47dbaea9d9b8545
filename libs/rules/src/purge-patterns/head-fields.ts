import { Head } from '@covey/http-cache';
import type { Content } from '@covey/object-space';
import { GIVES_TAGS } from '../tags.ts';

/** No tag has a space in it, so this cannot be mistaken for one. */
const HEAD_MARK = 'head ';

const headIn = (meta: unknown) => (meta as { head: Head } | null | undefined)?.head;

/** A block has no head, so its tags carry those of its object's fields that a pattern can ask about. */
export function blockTagsOf({ tags = [], meta }: Content): string[] {
  const asked = headIn(meta)?.without((name) => name !== 'content-type' && !GIVES_TAGS.has(name));
  return [...tags, HEAD_MARK + (asked?.text ?? '')];
}

/** Undefined for a block that a member of an earlier release asked for. */
export function headOf(meta: unknown, tags: readonly string[]): Head | undefined {
  const marked = meta ? undefined : tags.find((tag) => tag.startsWith(HEAD_MARK));
  return marked === undefined ? headIn(meta) : new Head(marked.slice(HEAD_MARK.length));
}
