import type { Service } from './service.ts';

export interface Span {
  /** Makes this span the parent of one in another process. */
  traceparent: string | undefined;
  end(attributes: Record<string, string | number | undefined>, failed: boolean): void;
}

export interface Tracer extends Service {
  /** Missing when tracing is off, so that `tracer.start?.(…)` costs nothing. */
  start?: (name: string, traceparent: string | undefined) => Span;
}
