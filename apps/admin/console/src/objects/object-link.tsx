import type { SiteSettings } from '@covey/config';
import { createContext, use } from 'react';
import { linkTo, useRoute } from '../shell/route.ts';

export const SitesContext = createContext<readonly SiteSettings[]>([]);

interface Props {
  readonly url: string;
  readonly scope: string;
  readonly block: boolean;
}

/** A row gives a path within a scope, but a look-up needs the address that a client would use. */
function addressOf({ url, scope }: Props, sites: readonly SiteSettings[]): string {
  const [name, ...rest] = scope.split(' ');
  const protocol = rest.pop() ?? 'http';
  const host = rest[0] ?? sites.find((site) => site.name === name)?.hosts[0]?.replace('*', 'www');
  return host ? `${protocol}://${host}${url}` : url;
}

export function ObjectLink(object: Props) {
  const sites = use(SitesContext);
  const query = { ...Object.fromEntries(useRoute().query), url: addressOf(object, sites) };
  return (
    <>
      <a className="url" href={linkTo('/objects', query)} onClick={() => scrollTo(0, 0)}>
        {object.url}
      </a>
      {object.block && <span className="chip">block</span>}
      {!/^default( http)?$/.test(object.scope) && <small>{object.scope}</small>}
    </>
  );
}
