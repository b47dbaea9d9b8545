import { collect, ownBytes } from '@covey/bytes';
import { clusterSettingsSchema } from '@covey/config';
import { Head, toFieldMap } from '@covey/http-cache';
import { PeerFailure } from '@covey/object-space';
import { onTestFinished, vi } from 'vitest';
import { accept } from '../accept/accept.ts';
import {
  Clients,
  DispatcherRole,
  Hooks,
  NodeRole,
  partsFor,
  relayed,
  respond,
  route,
} from '../index.ts';
import { run } from '../pipeline.ts';
import { reasonPhraseOf } from '../relayed-outcome.ts';

export const RELAY_TOKEN = 'token';
export const cacheFor = (seconds, more = '') => ({
  'Cache-Control': `max-age=${seconds}${more && `, ${more}`}`,
});

/** A source's response. */
export const reply = (body, headers = cacheFor(60), status = 200) => ({
  status,
  head: Head.of(Object.entries(headers).flat()),
  extra: Head.EMPTY,
  dated: false,
  length: body.length,
  body: typeof body === 'string' ? ownBytes(Buffer.from(body)) : body,
});

export function requestFor(target, { headers = {}, ...changes } = {}) {
  const fields = Object.entries({ Host: 'site.test', ...headers }).flat();
  const map = toFieldMap(fields);
  return {
    method: 'GET',
    target,
    host: map.get('host'),
    fields,
    headers: map,
    remoteAddress: '192.0.2.1',
    secure: false,
    body: undefined,
    whenGone: () => () => undefined,
    ...changes,
  };
}

/** A response as its client reads it. */
export async function read(responding) {
  const { status, head, extra, body, length } = await responding;
  const headers = Object.fromEntries(toFieldMap(head.concat(extra).fields));
  const bytes = Buffer.from(await collect(body));
  const cache = headers['cache-status']?.replace(/^covey; |; node=.*/g, '');
  return { status, headers, length, bytes, text: bytes.toString(), cache };
}

/** Nodes and a dispatcher in this process, on a made-up clock, network and source. */
export class Rig {
  nowMs = 1000;
  /** What the source was asked, with its fields by name. */
  seen = [];
  /** Scripts the source. */
  answer = (request) => reply(`page ${request.target}`);
  /** What the nodes' cache guard says. */
  verdict = () => 'use';
  leaseEndsAtMs = Infinity;
  log = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
  tracer = { sample: () => undefined, start: () => undefined };
  members = new Map();

  constructor({
    site = {},
    sites = [site],
    cluster = {},
    listener = {},
    nodes = ['n1'],
    trusted = [],
    hooks: module = undefined,
    hookTimeoutMs = 5000,
    hooksText = '',
    directPass = false,
    ...options
  } = {}) {
    const { log, tracer } = this;
    const hooks = module && new Hooks(module, hookTimeoutMs, log, hooksText);
    const add = (id, make, isNode) => {
      const capacity = { memoryBytes: 16 * 2 ** 20, counts: 'everything' };
      const role = make({ id, capacity, environment: this.environmentOf(id) });
      const clients = new Clients([RELAY_TOKEN], trusted, () => isNode);
      this.members.set(
        id,
        partsFor(role, { maxRequests: 100, ...listener }, { clients, log, tracer, hooks }),
      );
      onTestFinished(() => role.cache.close());
    };
    const source = { fetch: async (request) => this.fetch(request), close: async () => undefined };
    const node = {
      log,
      tracer,
      hooks,
      openSource: () => source,
      checkCache: () => this.verdict(),
      ...options,
    };
    for (const id of nodes) add(id, (member) => new NodeRole({ ...member, ...node }), true);
    const dispatcher = {
      ...node,
      directPass,
      relay: async ({ request }, { route }) => {
        const { response, outcome } = await run(accept(this.members.get(nodes[0]), request));
        return relayed(route, { ...response, reason: reasonPhraseOf(outcome) });
      },
      leaseEndsAtMs: () => this.leaseEndsAtMs,
    };
    add('d1', (member) => new DispatcherRole({ ...member, ...dispatcher }), false);

    this.nodes = nodes;
    this.apply(sites, cluster);
  }

  /** Gives the members these settings, as the directory would. */
  apply(sites, cluster = {}, members = [...this.members.keys()]) {
    const { nodes } = this;
    const origin = { kind: 'origin', urls: ['http://origin.test'] };
    const settings = clusterSettingsSchema.parse({
      ...cluster,
      sites: sites.map((each) => ({ ...each, source: { ...origin, ...each.source } })),
    });
    const viewOf = (id) => ({
      id,
      url: `http://${id}.test`,
      incarnation: id,
      memoryBytes: 1,
      state: 'up',
    });
    const homeMap = {
      epoch: 1,
      nodes: nodes.map((id) => ({ id, weight: 1 })),
      partitions: settings.partitions,
    };
    const view = {
      settings,
      homeMap,
      nodes: nodes.map(viewOf),
      dispatchers: [viewOf('d1')],
      services: [],
    };
    for (const id of members) this.members.get(id).role.use(view);
  }

  /** A request's context as it arrives. */
  accept(target, options?, member = 'n1') {
    return accept(this.members.get(member), requestFor(target, options));
  }

  /** What the rules make of a request. */
  route(target, options?) {
    return route(this.accept(target, options));
  }

  respond(request, member = 'n1') {
    return respond(this.members.get(member), request);
  }

  ask(target, options?, member = 'n1') {
    return read(this.respond(requestFor(target, options), member));
  }

  fetch(request) {
    const seen = { ...request, headers: Object.fromEntries(toFieldMap(request.fields)) };
    this.seen.push(seen);
    return this.answer(seen);
  }

  environmentOf(id) {
    const overWire = ({ body, ...rest }) => ({
      ...JSON.parse(JSON.stringify(rest)),
      ...(body && { body }),
    });
    const call = async (peer, message) => {
      const { role } = this.members.get(peer) ?? {};
      if (!role) throw new PeerFailure(`${peer} is down`);
      return overWire(await role.serve(id, overWire(message)));
    };
    return {
      transport: { call },
      nowMs: () => (this.nowMs += 0.001),
      random: () => 0.5,
      overloaded: () => false,
    };
  }
}
