import type { Service } from './service.ts';
import type { Settings } from './settings.ts';

export interface Span {
  /** Makes this span the parent of one in another process. */
  traceparent: string | undefined;
  end(attributes: Record<string, string | number | undefined>, failed: boolean): void;
}

export interface Tracer extends Service {
  /** Missing when tracing is off, so that `tracer.start?.(…)` costs nothing. */
  start?: (name: string, traceparent: string | undefined) => Span;
}

/** OpenTelemetry is loaded only when `tracing.url` is set. */
export async function startTracer(settings: Settings, role: 'gateway' | 'worker'): Promise<Tracer> {
  const url = settings['tracing.url'];
  if (!url) return { stop() {} };
  return (await import('./open-telemetry.ts')).exportTraces(url, settings['tracing.sample_percent'], role);
}
