import { hash } from 'node:crypto';
import type { Client } from '@covey/copies';
import { endToEndFields, filterFields, toFieldMap } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import { escapeByte, leavesItsFolder } from '@covey/rules';
import { addressOf } from '../accept/clients.ts';
import type { HookRequest } from './api.js';
import { HookHeaders } from './hook-headers.ts';

/** These differ for each request and select nothing, so in the key they would only prevent every hit. */
const NAMES_A_REQUEST = /^(?:x-(?:request|correlation)-id|traceparent|tracestate)$/;

/** What a URL's parser changes in a path, and some origins do not: dot segments and backslashes. */
const RESOLVED_BY_URL = /^[^?]*(?:\\|\/(?:\.|%2e){1,2}(?:[/?]|$))/i;

/** A request as a hook sees it. Its URL and headers are made only if the hook asks for them. */
export class RequestView implements HookRequest {
  readonly method: string;
  readonly client: string;
  key: string[] = [];
  pass = false;
  // A hook is plain JavaScript, to which `private` means nothing.
  readonly #target: string;
  readonly #client: Client;
  #url: URL | undefined;
  #headers: HookHeaders | undefined;

  constructor(method: string, target: string, client: Client) {
    this.method = method;
    this.client = addressOf(client);
    this.#target = target;
    this.#client = client;
    // A misspelt property is then an error, and not a change without effect.
    Object.seal(this);
  }

  get url(): URL {
    return (this.#url ??= urlOf(this.#client, this.#target));
  }

  set url(url: URL) {
    this.#url = new URL(url, this.url);
  }

  /** What Connection names never reaches the origin, so a hook must not make a key of it. */
  get headers(): Headers {
    return (this.#headers ??= new HookHeaders(endToEndFields(this.#client.fields))).view;
  }

  /** The request and its client as the hook has left them, if it changed either. */
  static changed(
    view: RequestView,
    request: HttpRequest,
  ): { request: HttpRequest; client: Client } | undefined {
    const [client, url, headers] = [view.#client, view.#url, view.#headers];
    let { target, host } = request;
    if (url) {
      const before = urlOf(client, target);
      if (!/^https?:$/.test(url.protocol)) throw new Error('request.url is no HTTP URL');
      if (targetOf(url) !== targetOf(before)) target = targetOf(url);
      // The hook may have judged the path, so the origin must get the one that it saw.
      else if (RESOLVED_BY_URL.test(target)) target = url.pathname + target.replace(/^[^?]*/, '');
      if (url.host !== before.host) host = url.host;
    }
    if (target === request.target && host === request.host && !headers?.isChanged) return undefined;
    // Connection goes, or a client could name in it a header that the hook has set.
    const own = endToEndFields(client.fields);
    const edited = headers ? [...headers.untouched(own), ...headers.written()] : own;
    const fields = ['Host', host, ...filterFields(edited, (name) => name !== 'host')];
    return {
      request: { ...request, target, host, fields, headers: toFieldMap(fields) },
      client: { ...client, fields, host: host === request.host ? client.host : host },
    };
  }

  /** The host and target of `url`, if the hook has read or set that. */
  static addressOf(view: RequestView): { host: string; target: string } | undefined {
    return view.#url && { host: view.#url.host, target: targetOf(view.#url) };
  }

  /** Whether the hook has seen a path with a segment such as `..%2F`, by which some origins would leave that path. */
  static hidesClimb(view: RequestView): boolean {
    const path = view.#url?.pathname;
    return path !== undefined && /[%;]/.test(path) && path.split('/').some(leavesItsFolder);
  }

  /**
   * Stands for what the hook tells requests apart by; empty for nothing. The headers that it set are
   * part of that, since an origin may well answer by them and not say so in Vary.
   */
  static digestOfKey(view: RequestView): string {
    const { key } = view;
    if (!Array.isArray(key) || key.some((part) => typeof part === 'object' && part !== null))
      throw new Error('request.key is not a list of strings');
    const set = filterFields(view.#headers?.written() ?? [], (name) => !NAMES_A_REQUEST.test(name));
    if (key.length + set.length === 0) return '';
    return hash('sha256', JSON.stringify([key.map(String), set]), 'base64url');
  }
}

const targetOf = ({ pathname, search }: URL): string => pathname + search;

/** Sites ignore the port, so one that no URL can have must not hide the host from a hook. */
function urlOf({ protocol, host }: Client, target: string): URL {
  const path = target.startsWith('/') ? target.replace(/[#\x80-\xff]/g, escapeByte) : '/';
  const origin = [host, host.replace(/:\d*$/, '')]
    .map((each) => `${protocol}://${each}`)
    .find((each) => URL.canParse(each));
  return new URL((origin ?? `${protocol}://unnamed.invalid`) + path);
}
