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
import { isRegrouping, withAwaited } from './regroup.ts';
import type { State, Store } from './store/store.ts';
import { isFresh, issueTicket } from './tickets.ts';

interface Parts {
  readonly secret: string | undefined;
  readonly store: Store;
  readonly ledger: Ledger;
  readonly leases: Leases;
}

export function heartbeatRoute({ secret, store, ledger, leases }: Parts): Router {
  async function record(heartbeat: Heartbeat): Promise<void> {
    const { member, process, sequence, usedBytes, leaving } = heartbeat;
    checkClaim(ledger.state, heartbeat);
    if (!(await store.beat(member.id, { incarnation: process.incarnation, sequence, usedBytes }))) {
      throw new ApiError(409, 'this heartbeat is older than the last');
    }
    const edit = (state: State) => withAwaited(withHeartbeat(state, heartbeat), heartbeat);
    if (edit(ledger.state) !== ledger.state) await ledger.change(edit);
    if (leaving) await store.forget(member.id);
  }

  async function answer(heartbeat: Heartbeat, held: AbortSignal): Promise<HeartbeatAnswer> {
    const era = await store.pulseEra();
    const ticket = issueTicket(era);
    if (!isFresh(heartbeat.ticket, era)) return { ticket, accepted: false };
    await record(heartbeat);
    while (!heartbeat.leaving && !held.aborted) {
      if (heartbeat.revision !== ledger.revision && !isRegrouping(ledger.state)) {
        return { ticket, accepted: true, news: { revision: ledger.revision, view: ledger.view } };
      }
      await ledger.nextChange(held);
    }
    return { ticket, accepted: true };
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
  return heartbeatSchema.parse(message);
}
