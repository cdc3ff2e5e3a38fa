import { Type } from 'typebox';
import { compatibilities, type SchemaVersion } from '../../catalog/schemas.ts';
import { invalid } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { decodeText } from '../../common/text.ts';
import type { GatewayContext } from '../context.ts';
import { bytesBody, notUtf8 } from '../http/bodies.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { jsonType } from '../reading/encoding.ts';

const { exactly, logParams, text, whole } = shared;
const tags = ['Schemas'];
const reader = { access: 'reader' } as const;
const params = Type.Object({ ...logParams.properties, type: text('An event type, such as order.paid.') });
const compatibility = Type.Enum([...compatibilities]);

const versions = Type.Array(
  Type.Object({
    type: Type.String(),
    version: Type.Integer(),
    compatibility,
    created_at: shared.createdAt,
    schema: Type.Unknown({ description: 'The JSON Schema.' }),
  }),
);

const schemas = {
  add: {
    tags,
    summary: "Add a version of a type's schema",
    description: "Without `compatibility`, it has that of the version before. The first one's is BACKWARD.",
    params,
    querystring: exactly({ compatibility: Type.Optional(compatibility) }),
    body: Type.Unknown({ description: `A JSON Schema of up to ${limits.schemaBytesMax} bytes.` }),
    response: {
      200: shared.succeeded({
        version: Type.Integer(),
        duplicate: Type.Optional(Type.Literal(true, { description: 'It was the newest version already.' })),
      }),
    },
  },
  list: {
    tags,
    summary: 'List the newest schema of each type',
    params: logParams,
    querystring: shared.listQuery,
    response: { 200: Type.Unsafe<Buffer>(Type.Object({ schemas: versions, has_more: shared.hasMore })) },
  },
  versions: {
    tags,
    summary: "List the versions of a type's schema",
    params,
    response: { 200: Type.Unsafe<Buffer>(Type.Object({ versions })) },
  },
  delete: {
    tags,
    summary: "Delete a type's schema, or its old versions",
    params,
    querystring: exactly({
      before: Type.Optional(whole('Delete only the versions below this one, and never the newest.', 1)),
    }),
    response: shared.done,
  },
  asyncApi: {
    tags,
    summary: 'Describe a log in AsyncAPI 3',
    params: logParams,
    response: { 200: Type.Unsafe<Buffer>(Type.Object({ asyncapi: Type.String() })) },
  },
};

export function schemaRoutes(app: App, { directory, registry, transfers }: GatewayContext): void {
  const path = '/logs/:log/schemas/:type';
  // As bytes, since its text is kept, and only a schema process parses it.
  const body = bytesBody('The schema', limits.schemaBytesMax);

  app.post(path, { config: { access: 'member', body }, schema: schemas.add }, async (request) => {
    const document = Buffer.isBuffer(request.body) ? decodeText(request.body) : '';
    if (document === undefined) throw notUtf8();
    if (document.trim() === '') throw invalid('The body is empty. Send a JSON Schema.');
    const added = await registry.add(request.caller, request.params, document, request.query.compatibility);
    return { ...shared.success, ...added };
  });

  app.get('/logs/:log/schemas', { config: reader, schema: schemas.list }, async (request, reply) => {
    const { prefix = '', startAfter = '', limit } = shared.listQueryOf(request.query);
    const log = await directory.currentLog(request.caller, request.params.log);
    const after = Buffer.from(startAfter);
    const found = [...(log.schemas?.values() ?? [])].filter(
      ({ type }) => type.startsWith(prefix) && after.compare(Buffer.from(type)) < 0,
    );
    const json = `{"schemas":${encodeVersions(found.slice(0, limit))},"has_more":${found.length > limit}}`;
    reply.type(jsonType);
    return transfers.send(request, Buffer.from(json));
  });

  app.get(path, { config: reader, schema: schemas.versions }, async (request, reply) => {
    const found = await registry.versions(request.caller, request.params);
    reply.type(jsonType);
    return transfers.send(request, Buffer.from(`{"versions":${encodeVersions(found)}}`));
  });

  app.delete(path, { config: { access: 'member' }, schema: schemas.delete }, async (request) => {
    await registry.remove(request.caller, request.params, request.query.before);
    return shared.success;
  });

  app.get(
    '/logs/:log/asyncapi.json',
    { config: reader, schema: schemas.asyncApi },
    async (request, reply) => {
      const log = await directory.currentLog(request.caller, request.params.log);
      // A client may send any Host, and braces would be read as a variable.
      const host = /^[\w.:[\]-]+$/.test(request.host) ? request.host : 'localhost';
      const json = await registry.describe(log, { host, protocol: request.protocol });
      reply.type(jsonType);
      return transfers.send(request, Buffer.from(json));
    },
  );
}

/** Each schema goes out as the text that came in, so that its numbers keep their digits. */
function encodeVersions(found: SchemaVersion[]): string {
  const encode = ({ type, version, compatibility, createdAt, document }: SchemaVersion) => {
    const fields = JSON.stringify({ type, version, compatibility, created_at: shared.epochSecs(createdAt) });
    return `${fields.slice(0, -1)},"schema":${document}}`;
  };
  return `[${found.map(encode).join()}]`;
}
