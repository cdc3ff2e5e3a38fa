import type { FastifyRequest } from 'fastify';
import { limits } from '../../common/limits.ts';
import type { GatewayContext } from '../context.ts';
import { bytesBody, bytesOf } from '../http/bodies.ts';
import type { App } from '../http/server.ts';
import { AppendSession } from './append-session.ts';
import { appendBatches } from './appending.ts';
import { withStream } from './finding.ts';
import {
  acceptsProtobuf,
  encodingOf,
  isSession,
  protobufType,
  refuseNativeConditions,
  sendsProtobuf,
} from './headers.ts';
import { inputOfJson } from './json.ts';
import { bodyOfMessage, isPacked, sessionType } from './messages.ts';
import { decodeInput, encodeAck } from './protobuf.ts';
import { batchOf, type AppendInput } from './records.ts';
import { streamParams } from './stream-routes.ts';

const options = {
  config: { access: 'member', body: bytesBody('The batch', limits.s2BodyBytesMax) },
  schema: { params: streamParams },
} as const;

export function appendRoutes(app: App, context: GatewayContext): void {
  const parse = async (
    request: FastifyRequest,
    bytes: number,
    decode: () => AppendInput | Promise<AppendInput>,
  ) => context.largeBodies.parse(request, bytes, async () => batchOf(await decode(), context.settings));

  app.post('/streams/:stream/records', options, async (request, reply) => {
    refuseNativeConditions(request);
    if (isSession(request)) {
      const parseMessage = async (message: Buffer) => {
        let bodyBytes = message.length;
        const batch = await parse(request, isPacked(message) ? Infinity : message.length, async () => {
          const body = await bodyOfMessage(message);
          if (isPacked(message)) bodyBytes = body.buffer.byteLength;
          return decodeInput(body);
        });
        return { batch, bodyBytes };
      };
      return context.streams.serve(request, reply, sessionType, (stream) =>
        new AppendSession(context, request, stream, parseMessage).run(),
      );
    }
    const [body, encoding] = [bytesOf(request), encodingOf(request)];
    const batch = await parse(request, body.length, () =>
      sendsProtobuf(request) ? decodeInput(body) : inputOfJson(body, encoding),
    );
    const [ack] = await withStream(context, request, (log) =>
      appendBatches(context, request.caller, log, [batch]),
    );
    if (!acceptsProtobuf(request)) return ack;
    reply.type(protobufType);
    return encodeAck(ack!);
  });
}
