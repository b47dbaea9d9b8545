import { setTimeout as sleep } from 'node:timers/promises';
import {
  DIRECTORY_PROTOCOL,
  HEARTBEAT_PATH,
  heartbeatSchema,
  HOLD_MS,
  sameSecret,
  sign,
  SIGNATURE_HEADER,
  type Heartbeat,
  type HeartbeatAnswer,
} from '@covey/cluster';
import express, { Router } from 'express';
import { ApiError } from './api-error.ts';
import type { Leases } from './leases.ts';
import type { Ledger } from './ledger.ts';
import { checkClaim, withHeartbeat } from './members.ts';
import type { Store } from './store/store.ts';

const MAX_CLOCK_SKEW_MS = 300_000;
/** How long the members of a cluster whose state was lost take to call again. */
const REGROUP_MS = 1500;

interface Parts {
  readonly secret: string | undefined;
  readonly store: Store;
  readonly ledger: Ledger;
  readonly leases: Leases;
}

export function heartbeatRoute({ secret, store, ledger, leases }: Parts): Router {
  async function answer(heartbeat: Heartbeat, held: AbortSignal): Promise<HeartbeatAnswer> {
    const { member, process, sequence, usedBytes, revision } = heartbeat;
    checkClaim(ledger.state, heartbeat);
    if (!(await store.beat(member.id, { incarnation: process.incarnation, sequence, usedBytes }))) {
      throw new ApiError(409, 'this heartbeat is older than the last');
    }
    if (withHeartbeat(ledger.state, heartbeat) !== ledger.state) {
      await ledger.change((state) => withHeartbeat(state, heartbeat));
    }
    if (heartbeat.leaving) return {};
    // A map of only those who called first would move every URL twice.
    const regroupingMs = ledger.state.createdAtMs + REGROUP_MS - Date.now();
    if (regroupingMs > 0 && revision?.startsWith(ledger.state.clusterId) === false) {
      await sleep(Math.min(regroupingMs, HOLD_MS));
      return {};
    }
    if (revision === ledger.revision) await ledger.nextChange(held);
    return revision === ledger.revision
      ? {}
      : { news: { revision: ledger.revision, view: ledger.view } };
  }

  return Router().post(
    HEARTBEAT_PATH,
    express.raw({ type: () => true, limit: '1mb' }),
    async (request, response) => {
      const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
      const signature = sign(secret, 'request', body);
      if (!sameSecret(request.headers[SIGNATURE_HEADER], signature)) {
        throw new ApiError(
          401,
          'the cluster secrets differ; give every member the same COVEY_CLUSTER_SECRET',
        );
      }
      const heartbeat = parseHeartbeat(body);
      const held = new AbortController();
      const timer = setTimeout(() => held.abort(), HOLD_MS);
      response.on('close', () => {
        clearTimeout(timer);
        held.abort();
        if (!response.writableEnded) leases.onHangUp(heartbeat).catch(() => undefined);
      });
      const text = JSON.stringify(await answer(heartbeat, held.signal));
      response
        .set(SIGNATURE_HEADER, sign(secret, 'answer', signature, text))
        .type('json')
        .end(text);
    },
  );
}

function parseHeartbeat(body: Buffer): Heartbeat {
  let message: { protocol?: number };
  try {
    message = { ...(JSON.parse(body.toString()) as object) };
  } catch {
    throw new ApiError(400, 'the heartbeat is not JSON');
  }
  if (message.protocol !== DIRECTORY_PROTOCOL) {
    throw new ApiError(
      400,
      `directory protocols ${message.protocol} and ${DIRECTORY_PROTOCOL} do not match; run the same release on every member`,
    );
  }
  const heartbeat = heartbeatSchema.parse(message);
  if (Math.abs(Date.now() - heartbeat.sentAtMs) > MAX_CLOCK_SKEW_MS) {
    throw new ApiError(
      400,
      "the member's clock is over five minutes from the directory's; set both right",
    );
  }
  return heartbeat;
}
