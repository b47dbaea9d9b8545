import type { HttpRequest } from '@covey/http-server';
import type { ObjectSpace } from '@covey/object-space';
import type { Query } from '../query.ts';
import type { Site } from '../sites/site.ts';
import type { Meta } from '../stored-head.ts';

export type HttpSpace = ObjectSpace<Query, Meta>;

/** A request on its way through the cache. */
export interface Lookup {
  readonly space: HttpSpace;
  readonly request: HttpRequest;
  readonly site: Site;
  readonly key: string;
  readonly query: Query;
}
