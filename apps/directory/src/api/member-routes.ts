import {
  acceptedSecrets,
  CERTIFICATES_PATH,
  certificatesRequestSchema,
  DIRECTORY_PROTOCOL,
  HEARTBEAT_PATH,
  heartbeatSchema,
  HOLD_MS,
  narrowingSchema,
  PURGE_PATH,
  PURGED_TAGS_PATH,
  purgedTagsRequestSchema,
  purgeRequestSchema,
  sameSecret,
  sign,
  SIGNATURE_HEADER,
  type Secrets,
} from '@covey/cluster';
import express, { Router, type Response } from 'express';
import * as z from 'zod';
import { ApiError } from '../api-error.ts';
import type { Parts } from '../parts.ts';
import { purgedTags } from '../purged-tags.ts';
import { isFresh } from '../tickets.ts';

const relayedPurgeSchema = z.object({
  ticket: z.string().optional(),
  request: purgeRequestSchema,
  narrowed: narrowingSchema.optional(),
  trace: z.string().optional(),
  /** Earlier releases merge no purges, and leave this out. */
  count: z.int().min(1).max(100_000).default(1),
});

/** What members call. Requests and answers are signed with the cluster secret. */
export function memberRoutes(
  secrets: Secrets,
  { store, ledger, leases, heartbeats, purgeLog, certifier }: Parts,
): Router {
  const router = Router();
  function signed(
    path: string,
    answer: (
      message: { protocol?: unknown },
      response: Response,
      secret: string | undefined,
    ) => Promise<object>,
  ): void {
    router.post(
      path,
      express.raw({ type: () => true, limit: '2mb' }),
      async (request, response) => {
        const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
        const proved = acceptedSecrets(secrets)
          .map((secret) => ({ secret, signature: sign(secret, 'request', body) }))
          .find(({ signature }) => sameSecret(request.headers[SIGNATURE_HEADER], signature));
        if (!proved) {
          throw new ApiError(
            401,
            'the cluster secrets differ; give every member the same COVEY_CLUSTER_SECRET',
          );
        }
        const { secret, signature } = proved;
        const text = JSON.stringify(await answer(parseJson(body), response, secret));
        response
          .set(SIGNATURE_HEADER, sign(secret, 'answer', signature, text))
          .type('json')
          .end(text);
      },
    );
  }

  signed(HEARTBEAT_PATH, (message, response) => {
    if (message.protocol !== DIRECTORY_PROTOCOL) {
      throw new ApiError(
        400,
        `directory protocols ${String(message.protocol)} and ${DIRECTORY_PROTOCOL} do not match; run the same release on every member`,
      );
    }
    const heartbeat = heartbeatSchema.parse(message);
    const held = new AbortController();
    const timer = setTimeout(() => held.abort(), HOLD_MS);
    response.on('close', () => {
      clearTimeout(timer);
      held.abort();
      if (!response.writableEnded) leases.onHangUp(heartbeat).catch(() => undefined);
    });
    return heartbeats.answer(heartbeat, held.signal);
  });

  signed(PURGE_PATH, async (message) => {
    const { ticket, ...order } = relayedPurgeSchema.parse(message);
    if (!isFresh(ticket, await store.pulseEra()))
      throw new ApiError(409, 'this member has not joined yet');
    return purgeLog.purge(order);
  });
  signed(PURGED_TAGS_PATH, async (message) => {
    const { afterMs } = purgedTagsRequestSchema.parse(message);
    await ledger.refresh();
    return purgedTags(store, ledger.state.position, afterMs);
  });
  signed(CERTIFICATES_PATH, (message, _, secret) => {
    if (!certifier) throw new ApiError(409, 'it runs without --acme');
    const { version, ownNames } = certificatesRequestSchema.parse(message);
    return certifier.answer(secret, version, ownNames);
  });
  return router;
}

function parseJson(body: Buffer): object {
  try {
    return { ...(JSON.parse(body.toString()) as object) };
  } catch {
    throw new ApiError(400, 'the message is not JSON');
  }
}
