import { createRequire } from 'node:module';
import type { Metadata } from '@grpc/grpc-js';
import type * as OpenTelemetry from '@opentelemetry/api';

/** Where OpenTelemetry keeps what a program has registered. Until something is there, none of it is loaded. */
const REGISTERED = Symbol.for('opentelemetry.js.api.1');

let api: typeof OpenTelemetry | undefined;

/** Makes a call in a span of the program's current trace, if it has one, and passes the trace on to the server. */
export function traced<R>(path: string, metadata: Metadata, call: () => Promise<R>): Promise<R> {
  if (!(REGISTERED in globalThis)) return call();
  const { context, propagation, trace, SpanKind, SpanStatusCode } = (api ??= createRequire(import.meta.url)(
    '@opentelemetry/api',
  ) as typeof OpenTelemetry);
  if (!trace.getActiveSpan()) return call();
  const span = trace.getTracer('gatehouse/client').startSpan(path.slice(1), { kind: SpanKind.CLIENT });
  // The server has no use for baggage.
  const set = (into: Metadata, key: string, value: string) => key.startsWith('trace') && into.set(key, value);
  propagation.inject(trace.setSpan(context.active(), span), metadata, { set });
  return call()
    .catch((error: { reason?: string }) => {
      span.setStatus({ code: SpanStatusCode.ERROR, message: error.reason });
      throw error as Error;
    })
    .finally(() => span.end());
}
