import { Filling, isStream } from '@covey/bytes';
import type { NodeId } from '@covey/tables';
import { amend, UNCHANGED, type Arrival, type Ask } from './arrival.ts';
import type { Flight } from './collapsing.ts';
import { MIN_POOLED_BYTES } from './disk/disk.ts';
import type { Placement } from './entry.ts';
import { PeerFailure } from './environment.ts';
import { ABANDONED, LoadError, type Copy } from './loader.ts';
import { unlessPeerFailure } from './peers.ts';
import type { SpaceNode } from './space-node.ts';

/** After this many homes have failed, a node reads the source itself. */
const MAX_FAILED_HOMES = 2;
const NONE: readonly never[] = [];

/**
 * Answers a request that missed this node's memory. The scheme names the key's home, which is the node
 * that reads the source for it, and the peers to ask. If the home fails, the next one takes its place.
 */
export async function load(node: SpaceNode, ask: Ask): Promise<Arrival> {
  const { scheme } = node;
  const { key } = ask;
  for (let failed: readonly NodeId[] = NONE; ;) {
    const isLastTry = failed.length === MAX_FAILED_HOMES;
    const home = isLastTry ? node.id : (scheme.homeOf?.(key, failed) ?? node.id);
    const askPeers = scheme.planSearch?.(ask, home, failed);
    try {
      if (!askPeers) return await loadHere(node, ask);
      if (scheme.keepsOnlyAtHome)
        return (await askPeers()) ?? lookAgain(node, ask) ?? (await loadHere(node, ask));

      const fetch = async (flight: Flight): Promise<Arrival> => {
        const fromPeer = await askPeers();
        if (fromPeer) return keep(node, flight, fromPeer, fromPeer.placement);
        const held = lookAgain(node, ask);
        if (held) return held;
        const loaded = await loadHere(node, ask);
        return keep(node, flight, loaded, scheme.placeOwnRequest?.(loaded));
      };
      // Concurrent misses share one search. The last try joins none, since that one may be asking a failed home.
      node.catchUpOnInvalidation(key);
      return await (isLastTry ? node.asking.begin(ask, fetch) : node.asking.share(ask, fetch));
    } catch (error) {
      if (isLastTry || !(error instanceof PeerFailure)) throw error;
      failed = [...failed, home];
    }
  }
}

/**
 * While a node waits for its peers, a load that it runs for another node may begin and end. There is then no
 * load left to wait for, and the source would be asked a second time, so the node looks in its memory again.
 */
function lookAgain(node: SpaceNode, { key, query }: Ask): Arrival | undefined {
  const entry = node.lookUp(key, query);
  return entry && amend(entry, UNCHANGED);
}

/**
 * The home's part of a miss, for its own clients and for its peers: the disk, the key's former homes,
 * and then the source. Concurrent misses share one load, so the cluster asks the source only once.
 */
export async function loadHere(node: SpaceNode, ask: Ask): Promise<Arrival> {
  const { scheme, disk } = node;
  const { key } = ask;
  node.catchUpOnInvalidation(key);
  let diskRead: Flight | undefined;
  const answer = await node.loading.share(ask, async (flight) => {
    const onDisk = disk?.mayHold(key) ? await disk.find(ask) : undefined;
    const stale = onDisk?.stale ?? NONE;
    let arrival = onDisk?.arrival;
    if (arrival) diskRead = flight;

    // When the map changes, copies stay where they were: in a former home's memory, or on its disk.
    if (!arrival && scheme.asksFormerHomes) {
      const formerHomes = node.formerHomes.of(key);
      const isNewHere =
        disk && ask.ticket === undefined && stale.length === 0 && !node.cache.table.has(key);
      if (formerHomes.length > 0) arrival = await node.peers.peekInTurn(formerHomes, ask);
      if (!arrival && isNewHere && node.homeOf(key) === node.id)
        arrival = await node.formerDisks.find(ask);
    }

    // Content in a partition is read by the node that has the files, as long as that node answers.
    const reader = ask.reader ?? node.map.ownerOf(key) ?? node.id;
    if (!arrival && reader !== node.id)
      arrival = await node.peers.requestCopy(reader, 'read', ask).catch(unlessPeerFailure);

    arrival ??= await readSource(node, ask, stale, flight);
    if (arrival.provenance === 'unshared') return arrival;

    // A caller that makes one variant from another, as by compressing it, has been counted for the first.
    const requests = ask.ticket !== undefined && node.cache.table.has(key) ? 0 : 1;
    const placement: Placement | undefined = scheme.placeLoaded
      ? scheme.placeLoaded(key, arrival.content, requests)
      : { role: 'master', home: node.id };
    return keep(node, flight, arrival, placement);
  });
  // Memory keeps bytes of its own, so what was read for one request alone is that request's.
  if (diskRead?.joiners === 0)
    answer.ownsBody = (answer.body as Uint8Array).length >= MIN_POOLED_BYTES;
  if (answer.collapsed) scheme.onLoadShared?.(key, answer.content);
  return answer;
}

/** Runs the loader. It is given the stale copies in memory and on disk, which the source may confirm. */
export async function readSource(
  node: SpaceNode,
  { key, query, reader, ticket, whenGone }: Ask,
  staleOnDisk: readonly Copy[] = NONE,
  flight?: Flight,
): Promise<Arrival> {
  // A copy is dated from the start of its load, so that a purge made during the load covers it.
  const startedAtMs = node.nowMs();
  const { step } = node.purges;
  const callersLoad =
    reader === node.id && ticket !== undefined ? node.tickets.get(ticket) : undefined;
  if (ticket !== undefined && !callersLoad)
    throw new LoadError(`${reader} left before its load was run`, ABANDONED);
  const onDisk = staleOnDisk.filter((copy) => node.isCurrent(key, copy));
  const demand = { whenGone, popularity: () => node.cache.countOf(key) + (flight?.joiners ?? 0) };
  const { kind, content, body, outdates, basis } = await (callersLoad?.() ??
    node.loader.load(key, query, [...node.copiesOf(key), ...onDisk], demand));

  if (kind === 'loaded' && !callersLoad) node.costs.note('source', node.nowMs() - startedAtMs);
  if (outdates !== undefined && (outdates !== content.version || kind === 'unshared')) {
    node.dropCopies(key, outdates);
    node.tellOutdated(key, outdates);
  }
  return {
    content,
    loadedAtMs: basis?.loadedAtMs ?? startedAtMs,
    expiredAtMs: basis?.expiredAtMs,
    purgeStep: basis?.purgeStep ?? step,
    body,
    provenance: kind,
    collapsed: false,
    stored: false,
    placement: undefined,
    invalidatedInFlight:
      !!basis && (basis.invalidatedInFlight || node.predatesInvalidation(key, basis.loadedAtMs)),
    fromDisk: onDisk.some((copy) => copy.body === body),
  };
}

/**
 * Keeps what a fetch brought, if there is a placement for it and nothing invalidated it meanwhile. A body
 * that is still arriving goes to the waiting requests at once, and is kept when it is whole.
 */
function keep(
  node: SpaceNode,
  flight: Flight,
  arrival: Arrival,
  placement: Placement | undefined,
): Arrival {
  const { key } = flight;
  const { content, loadedAtMs, expiredAtMs, purgeStep, provenance, body } = arrival;
  if (provenance === 'unshared') return arrival;
  flight.isInvalidated ||= arrival.invalidatedInFlight || node.isPurged(key, arrival);
  const invalidatedInFlight = flight.isInvalidated;

  const keepWhole = (whole?: Uint8Array): boolean => {
    if (!placement) return false;
    if (!whole || flight.isInvalidated) {
      node.scheme.onRefused?.(key, placement.home);
      return false;
    }
    // Two such loads of one key may bring different values. The later would replace this copy but not its replicas.
    if (node.loader.sharesEveryFetch && provenance === 'loaded')
      for (const other of flight.ofSameKey) other.isInvalidated ||= other !== flight;
    const copy = { content, loadedAtMs, expiredAtMs, purgeStep, body: whole };
    return node.keep(key, copy, placement, provenance);
  };

  if (!isStream(body))
    return amend(arrival, { stored: keepWhole(body) || arrival.stored, invalidatedInFlight });
  flight.filling = new Filling(body, node.cache.work);
  void flight.filling.whole.then(keepWhole, () => keepWhole());
  const stored = arrival.stored || (placement !== undefined && !invalidatedInFlight);
  return amend(arrival, { body: flight.filling.reader()!, stored, invalidatedInFlight });
}
