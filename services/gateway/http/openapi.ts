import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify';
import { Type } from 'typebox';
import { errorCodes } from '../../common/errors.ts';
import { packageVersion } from '../../common/paths.ts';

const error = Type.Object(
  {
    error: Type.String({ description: 'What went wrong, and what to do.' }),
    code: Type.Enum([...errorCodes]),
  },
  { description: 'An error. Some codes come with further fields.' },
);

const binary = (description: string) => ({ type: 'string', format: 'binary', description });

/** The response of a route that answers with raw bytes. */
export const bytesResponse = (description: string) => ({
  200: {
    description,
    content: { 'application/octet-stream': { schema: Type.Unsafe<Uint8Array>(binary(description)) } },
  },
});

export const streamResponse = (description: string) => ({
  200: { description, content: { 'text/event-stream': { schema: Type.Unsafe<void>({ type: 'string' }) } } },
});

/** Serves `/openapi.json` and `/docs`, made from the schemas of the routes that are added later. */
export async function describeRoutes(app: FastifyInstance): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'Viewfold',
        version: packageVersion(),
        description: 'Append events to logs, fold them with WebAssembly views, and read your own writes.',
      },
      components: {
        securitySchemes: {
          bearer: { type: 'http', scheme: 'bearer', description: 'A token or an API key.' },
        },
      },
    },
    transform: ({ schema, url, route }) => ({ url, schema: withRouteRules(schema, route) }),
  });
  await app.register(swaggerUi, { routePrefix: '/docs', theme: { title: 'Viewfold API' } });
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
}

function withRouteRules(schema: FastifySchema | undefined, { config = {} }: RouteOptions): FastifySchema {
  const { access = 'public', body } = config;
  const needs =
    access === 'admin' ? 'Needs the admin key.' : access === 'public' ? '' : `Needs the role ${access}.`;
  return {
    ...schema,
    description: `${schema?.description ?? ''} ${needs}`.trim(),
    security: access === 'public' ? [] : [{ bearer: [] }],
    response: { ...(schema?.response as object), default: error },
    ...(body?.as === 'bytes' &&
      !schema?.body && {
        consumes: ['application/octet-stream'],
        body: binary(`${body.what}: up to ${body.bytesMax} bytes, whatever the Content-Type.`),
      }),
  };
}
