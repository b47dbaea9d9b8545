import { hash } from 'node:crypto';
import { PAGE_MARK } from '@covey/rules';

const MAX_TAG_LENGTH = 1024;

const escaped = (text: string): string =>
  text.replace(/[^!-+\--~]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );

/** A tag of Next.js as one of Covey's, which has no space or comma. Next.js escapes other scripts in the same way. */
export function tagOf(tag: string): string {
  const plain = escaped(tag);
  return plain === '' || plain.length > MAX_TAG_LENGTH ? `#${hash('sha256', plain)}` : plain;
}

/** The path of an entry's page. Later versions put the route before the path in the key. */
export function pathInKey(key: string): string {
  const path = key.replace(/^\/route-cache\/\w+\/\w+\/\$/, '');
  return path === '/index' ? '/' : path;
}

/** What `revalidatePath` names that page. */
export const pathTagOf = (key: string): string => tagOf(`_N_T_${pathInKey(key)}`);

/** The page that a request is for, though it may ask for its React Server Components or its data. */
export function pageOf(target: string): string {
  const [path, query = ''] = target.split(/\?(.*)/s) as [string, string?];
  const [, base, data] = /^(.*?)\/_next\/data\/[^/]+(\/.*)\.json$/.exec(path) ?? [];
  const page = data === undefined ? path : base! + (data === '/index' ? '' : data) || '/';
  const others = query.split('&').filter((each) => each !== '' && !/^_rsc(?:=|$)/.test(each));
  return others.length > 0 ? `${page}?${others.join('&')}` : page;
}

/** Lets a purge of a page's URL reach the responses that its links load. */
export const pageTagOf = (target: string): string => PAGE_MARK + escaped(pageOf(target));
