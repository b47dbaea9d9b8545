import { sameSecret } from '@covey/cluster';
import { Router } from 'express';
import { ApiError } from './api-error.ts';
import type { Ledger } from './ledger.ts';
import type { Store } from './store/store.ts';

export function adminApi(token: string, store: Store, ledger: Ledger): Router {
  const api = Router();
  api.use((request, response, next) => {
    response.set('Cache-Control', 'no-store');
    if (sameSecret(/^bearer +(.*)$/i.exec(request.headers.authorization ?? '')?.[1], token))
      return next();
    response.set('WWW-Authenticate', 'Bearer');
    throw new ApiError(401, 'send the admin token as "Authorization: Bearer TOKEN"');
  });

  api.get('/cluster', async (_request, response) => {
    const pulses = await store.pulses();
    const nodes = [];
    const dispatchers = [];
    for (const { member, process, state } of ledger.state.members) {
      const { id, url } = member;
      if (member.role === 'node') {
        const usedBytes = pulses.get(id)?.usedBytes ?? 0;
        nodes.push({
          id,
          url,
          state,
          pid: process.pid,
          memoryBytes: member.memoryBytes,
          usedBytes,
        });
      } else if (state === 'up') dispatchers.push({ id, url, pid: process.pid });
    }
    response.json({ nodes, dispatchers });
  });
  return api;
}
