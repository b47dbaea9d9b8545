import { sameSecret, type PurgeResult } from '@covey/cluster';
import express, { Router } from 'express';
import { ApiError } from '../api-error.ts';
import type { Parts } from '../parts.ts';
import { controlRoutes } from './control-routes.ts';
import { reportRoutes } from './report-routes.ts';
import { openApiOf } from './route.ts';
import { settingsRoutes } from './settings-routes.ts';

const routes = [...controlRoutes, ...settingsRoutes, ...reportRoutes];

export function adminApi(token: string, parts: Parts): Router {
  const api = Router();
  api.use((request, response, next) => {
    response.set('Cache-Control', 'no-store');
    if (sameSecret(/^bearer +(.*)$/i.exec(request.headers.authorization ?? '')?.[1], token))
      return next();
    response.set('WWW-Authenticate', 'Bearer');
    throw new ApiError(401, 'send the admin token as "Authorization: Bearer TOKEN"');
  });
  // Whatever its stated type, since `curl -d` calls JSON a form.
  api.use(express.json({ type: () => true, limit: '1mb' }));
  api.get('/openapi.json', (_request, response) => void response.json(openApiOf(routes)));
  for (const route of routes) {
    api[route.method](route.path.replace('{id}', ':id'), async (request, response) => {
      const input = route.input?.parse(
        route.method === 'get' ? request.query : (request.body ?? {}),
      );
      const call = { id: String(request.params.id), trace: request.get('traceparent') };
      const output = await route.run(parts, input, call);
      const { error, retryAfterSeconds } = output as Partial<PurgeResult>;
      if (retryAfterSeconds) response.status(429).set('Retry-After', `${retryAfterSeconds}`);
      else if (error) response.status(503);
      response.json(output);
    });
  }
  return api;
}
