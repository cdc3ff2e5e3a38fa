import * as otel from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { resourceFromAttributes } from '@opentelemetry/resources';
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import { packageVersion } from './paths.ts';
import { limits } from './limits.ts';
import type { Tracer } from './tracer.ts';
import { within } from './waiting.ts';

export function exportTraces(url: string, samplePercent: number, role: string): Tracer {
  const root = new TraceIdRatioBasedSampler(samplePercent / 100);
  const provider = new TracerProvider({
    resource: resourceFromAttributes({
      'service.name': `viewfold-${role}`,
      'service.version': packageVersion(),
    }),
    // The ratio holds for a tenant's sampled requests too. It goes by trace id, so all roles agree.
    sampler: new ParentBasedSampler({ root, remoteParentSampled: root }),
    spanProcessors: [
      new BatchSpanProcessor({ exporter: new OTLPTraceExporter({ url }), scheduledDelayMillis: 1_000 }),
    ],
  });
  const tracer = provider.getTracer('viewfold');
  const propagator = new W3CTraceContextPropagator();
  return {
    start(name, traceparent) {
      const parent = propagator.extract(otel.ROOT_CONTEXT, { traceparent }, otel.defaultTextMapGetter);
      const span = tracer.startSpan(name, { kind: otel.SpanKind.SERVER }, parent);
      const carrier: { traceparent?: string } = {};
      propagator.inject(otel.trace.setSpan(parent, span), carrier, otel.defaultTextMapSetter);
      return {
        traceparent: carrier.traceparent,
        end(attributes, failed) {
          if (failed) span.setStatus({ code: otel.SpanStatusCode.ERROR });
          span.setAttributes(attributes).end();
        },
      };
    },
    // A collector that is down must not hold up a stop.
    stop: () => within(limits.traceFlushMs, provider.shutdown()).catch(() => {}),
  };
}
