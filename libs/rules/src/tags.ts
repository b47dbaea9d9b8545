import type { Head } from '@covey/http-cache';

/** The fields in which origins tag a response, and in which their plug-ins name the tags to purge. */
export const TAG_FIELDS = [
  'surrogate-key',
  'cache-tag',
  'cache-tags',
  'x-cache-tags',
  'purge-cache-tags',
  'x-drupal-cache-tags',
  'x-magento-tags',
  'xkey',
];
/** Magento's deploy scripts purge by `X-Pool`. */
export const GIVES_TAGS = new Set([...TAG_FIELDS, 'x-pool']);
/** No tag has a space in it, so this cannot be mistaken for one. */
const FILE_MARK = 'file ';

/** A field's value is bytes, and a purge's tags are text. What is not UTF-8 is read as Latin-1. */
export function tagsIn(value: string): string[] {
  return (value.match(/[^ \t,]+/g) ?? []).map((tag) => {
    if (!/[\x80-\xff]/.test(tag)) return tag;
    const text = Buffer.from(tag, 'latin1').toString();
    const isUtf8 = Buffer.from(text).toString('latin1') === tag;
    return isUtf8 ? text : tag;
  });
}

/** A response's tags. The file that it was made from is among them, so that its blocks carry that too. */
export function tagsOf({ names, fields }: Head): string[] {
  let tags: Set<string> | undefined;
  let file: string | undefined;
  for (let i = 0; i < names.length; i++) {
    const value = fields[2 * i + 1]!;
    if (GIVES_TAGS.has(names[i]!)) for (const tag of tagsIn(value)) (tags ??= new Set()).add(tag);
    else if (names[i] === 'content-location' && value.startsWith('/')) file ??= FILE_MARK + value;
  }
  return file === undefined ? [...(tags ?? [])] : [...(tags ?? []), file];
}

export const isFileTag = (tag: string): boolean => tag.startsWith(FILE_MARK);

export const fileIn = (tags: readonly string[] | undefined): string | undefined =>
  tags?.find(isFileTag)?.slice(FILE_MARK.length);

/** Starts a tag that names a page. A purge of that page's URL covers the response too, as it should a React Server Component's. */
export const PAGE_MARK = 'covey:page:';
