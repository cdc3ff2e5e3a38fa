import type { Settings } from './settings.ts';
import type { Tracer } from './tracer.ts';

/** OpenTelemetry is loaded only when `tracing.url` is set. */
export async function startTracer(settings: Settings, role: 'gateway' | 'worker'): Promise<Tracer> {
  const url = settings['tracing.url'];
  if (!url) return { stop() {} };
  return (await import('./open-telemetry.ts')).exportTraces(url, settings['tracing.sample_percent'], role);
}
