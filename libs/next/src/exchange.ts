import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Stored } from './next-internals.ts';
import type { Stamp } from './revalidations.ts';
import { runningReplica } from './running.ts';
import { pageTagOf } from './tags.ts';

const SENDING = ['flushHeaders', 'write', 'end'] as const;

/** A request that Next.js is answering. Its cache handlers are not given the response, but must tell Covey about it. */
export class Exchange {
  readonly startedAtMs = Date.now();
  /** Where the purge log stood at its first read, and so before anything that it writes was made. */
  stamp: Stamp | undefined;
  /** The fetches that it has read or written. A prerender fails if it has to wait for one a second time. */
  readonly fetches = new Map<string, Stored>();
  /** Its page has been revalidated, so Next.js may answer with the route's shell. */
  hasOutdatedPage = false;
  /** It is answered with such a page all the same. */
  servesOutdated = false;
  /** Of the pages that it has looked for. One that is not found is answered with another entry. */
  readonly pathTags = new Set<string>();
  private readonly target: string;
  private holds = 0;
  private held: (() => void)[] | undefined;

  constructor(
    request: IncomingMessage,
    private readonly response: ServerResponse,
  ) {
    // Next.js changes the request's URL as it routes it.
    this.target = request.url ?? '/';
  }

  /** Says that the response is made from a cached entry with these tags, so that Covey may keep it for as long as this replica runs. */
  allowCaching(replica: string, tags: readonly string[], ageMs: number): void {
    const { response, target } = this;
    if (response.headersSent || this.servesOutdated) return;
    markMiddleware(response, target);
    response.setHeader('Covey-Replica', replica);
    response.appendHeader(
      'xkey',
      [...new Set([...tags, ...this.pathTags, pageTagOf(target)])].join(' '),
    );
    // Without this, Covey would count the entry's lifetime from now.
    response.setHeader('Age', Math.max(0, Math.floor(ageMs / 1000)));
  }

  /** Its page was revalidated while it was being rendered. */
  forbidCaching(): void {
    if (!this.response.headersSent) this.response.removeHeader('Covey-Replica');
  }

  /** Next.js answers a route handler while its revalidations still run. This makes the response wait, so that it proves them. */
  holdUntil(done: Promise<unknown>): void {
    if (this.holds++ === 0) this.hold();
    void done.finally(() => {
      if (--this.holds === 0) for (const send of this.held!.splice(0)) send();
    });
  }

  private hold(): void {
    if (this.held) return;
    const held: (() => void)[] = (this.held = []);
    const response = this.response as unknown as Record<string, (...args: unknown[]) => unknown>;
    for (const name of SENDING) {
      const send = response[name]!.bind(response);
      response[name] = (...args) => {
        if (this.holds === 0) return send(...args);
        held.push(() => send(...args));
        return name === 'write' || response;
      };
    }
  }
}

function markMiddleware(response: ServerResponse, target: string): void {
  const build = runningReplica()?.build;
  if (build) response.setHeader('Covey-Middleware', Number(build.dependsOnClient(target)));
}

const exchanges = new AsyncLocalStorage<Exchange>();

/** Undefined for the request that made Next.js load its handlers, whose response is therefore not cached. */
export const currentExchange = (): Exchange | undefined => exchanges.getStore();

export function followRequests(): void {
  subscribe('http.server.request.start', (message) => {
    const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
    // Also for scripts and images, which Next.js serves without asking a handler.
    markMiddleware(response, request.url ?? '/');
    exchanges.enterWith(new Exchange(request, response));
  });
}
