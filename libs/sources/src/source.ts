import { isStream } from '@covey/bytes';
import type { Fields } from '@covey/http-cache';
import type { OutgoingRequest } from '@covey/http-client';
import type { HttpResponse } from '@covey/http-server';
import type { Log, OriginReadings } from '@covey/telemetry';
import type { OriginPool } from './origin/origin-pool.ts';
import type { Purpose } from './origin/waiting-room.ts';

/** A request, and what the cache knows that may spare the source work. The site's prefix is still on its target. */
export interface SourceRequest extends OutgoingRequest {
  /** Where the response may be cached, Accept-Encoding is `br, gzip`, `br`, `gzip` or `identity`. */
  readonly fields: Fields;
  /** Asks for these bytes alone; `end` is inclusive and may lie past the object's end. */
  readonly range?: { readonly start: number; readonly end: number } | undefined;
  /** Set for a miss, whose fetch may serve many clients. It matters only while the request waits for a slot. */
  readonly demand?:
    { readonly whenGone: OutgoingRequest['whenGone']; purpose(): Purpose } | undefined;
  /** The `version` of a copy the cache holds. If it is still current, the answer is 304. */
  readonly heldVersion?: string | undefined;
  /** Passed to the source's change listener when what this answer was made from changes. */
  readonly changeKey?: string | undefined;
  /** What the rules would say if this client asked for another target, such as a script or where a redirect leads. */
  readonly accessTo?: ((target: string) => 'open' | 'private' | 'refused') | undefined;
  /** The hosts to which an origin's redirects are followed. */
  readonly follows?: ((url: URL) => boolean) | undefined;
  /** Only asks whether the client is let in, so no redirect is followed. For `anyone`, a token is got if one is needed. */
  readonly onlyChecks?: 'client' | 'anyone' | undefined;
  /** The scheme and host that replace an origin's own in its text. */
  readonly linksTo?: string | undefined;

  /** The traceparent of the span that the request is made for, if it is traced. */
  readonly trace?: string | undefined;
}

/** A body that is held whole belongs to a read, such as a GraphQL query, which may be repeated and shared. */
export const isUpload = ({ body }: SourceRequest): boolean => body !== undefined && isStream(body);

/** A response, and what its source knows about it. Bytes given whole are never a slice of a larger buffer. */
export interface SourceResponse extends HttpResponse {
  /** Set by a source that knows exactly which content it read: equal versions, equal bytes. */
  readonly version?: string;
  /** Set by a source that decides itself how long its answer may be kept, whatever the fields say. */
  readonly lifetimeMs?: number;
  /** The source refused to show the object, which may mean that it is gone. This answers as if it were. */
  readonly denied?: boolean;
  /** It is a redirect that was not followed only because of `onlyChecks`. */
  readonly wouldFollow?: boolean | undefined;

  /** Which of a site's origins answered. */
  readonly server?: URL;
  /** The traceparent of the fetch's own span, if it was traced. */
  readonly trace?: string;
}

/** Where a site's content comes from. */
export interface Source {
  /** Rejects only when the source cannot be read. A missing object is a 404. */
  fetch(request: SourceRequest): Promise<SourceResponse>;
  readOrigins?(): Omit<OriginReadings, 'site'>[];
  close(): Promise<void>;
}

export interface SourceContext {
  /** The path under which the site is served. */
  readonly prefix: string;
  /** What health checks give as Host, where the origin expects the site's own. */
  readonly host?: string | undefined;
  /** Holds the connections, health and limit of an origin or a bucket. The source sets it up, and never closes it. */
  readonly pool: OriginPool;
  readonly blockBytes: number;
  readonly log: Log;
  readonly onChange: (changeKeys: string[]) => void;
}

export { SourceFailure, UpstreamFailure } from '@covey/http-client';
