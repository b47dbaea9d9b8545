import * as z from 'zod';
import type { Parts } from '../parts.ts';

export interface Call {
  /** What stands for `{id}` in the path. */
  readonly id: string;
  /** The caller's traceparent. */
  readonly trace: string | undefined;
}

/** One operation of the admin API. Its schemas validate the request, and make the OpenAPI document. */
export interface Route<Input = unknown, Output = unknown> {
  readonly method: 'get' | 'post' | 'patch' | 'delete';
  /** May hold `{id}`. */
  readonly path: string;
  readonly summary: string;
  /** The query of a GET, or the body of anything else. */
  readonly input?: z.ZodType<Input>;
  readonly output: z.ZodType<Output>;
  run(parts: Parts, input: Input, call: Call): Output | Promise<Output>;
}

export const route = <Input, Output>(declared: Route<Input, Output>): Route => declared;

export function openApiOf(routes: readonly Route[]): object {
  const schemaOf = (schema: z.ZodType, io: 'input' | 'output') =>
    z.toJSONSchema(schema, { io, unrepresentable: 'any' });
  const json = (schema: object) => ({ content: { 'application/json': { schema } } });
  const paths: Record<string, Record<string, object>> = {};
  for (const { method, path, summary, input, output } of routes) {
    const given = input && schemaOf(input, 'input');
    const query = Object.entries((method === 'get' && given?.properties) || {});
    (paths[`/api/v1${path}`] ??= {})[method] = {
      summary,
      parameters: [
        ...(path.includes('{id}')
          ? [{ name: 'id', in: 'path', required: true, schema: { type: 'string' } }]
          : []),
        ...query.map(([name, schema]) => ({
          name,
          in: 'query',
          required: given?.required?.includes(name) ?? false,
          schema,
        })),
      ],
      requestBody: given && method !== 'get' ? { required: true, ...json(given) } : undefined,
      responses: {
        200: { description: 'Done.', ...json(schemaOf(output, 'output')) },
        default: {
          description: 'Refused or failed.',
          ...json(schemaOf(z.object({ error: z.string() }), 'output')),
        },
      },
    };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Covey admin API', version: '1' },
    security: [{ token: [] }],
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
    paths,
  };
}
