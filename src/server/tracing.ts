import { AsyncLocalStorage } from 'node:async_hooks';
import {
  diag,
  DiagLogLevel,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-base';
import type { Logger } from 'pino';
import { PACKAGE } from '../api/descriptors.js';
import { VERSION } from '../api/package-files.js';
import type { Incoming } from '../api/pipeline/incoming.js';
import type { TraceCall } from '../api/pipeline/pipeline.js';
import { within } from '../model/deadline.js';
import { CommandError, messageOf, quote, STATUSES, toServiceError } from '../model/errors.js';
import type { TraceStore } from '../store/store.js';

const EXPORTERS: Record<string, () => Promise<{ OTLPTraceExporter: new () => SpanExporter }>> = {
  'http/protobuf': () => import('@opentelemetry/exporter-trace-otlp-proto'),
  'http/json': () => import('@opentelemetry/exporter-trace-otlp-http'),
  grpc: () => import('@opentelemetry/exporter-trace-otlp-grpc'),
};

export interface Tracing {
  /** The log, with the ids of the call's trace in each line. */
  log: Logger;
  traceCall: TraceCall;
  traceStore: TraceStore;
  stop(): Promise<void>;
}

/** OpenTelemetry. A span has names from fixed sets and the request id, and never a request's content, a path or a message. */
export async function startTracing(env: NodeJS.ProcessEnv, log: Logger): Promise<Tracing> {
  const protocol =
    env.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL || env.OTEL_EXPORTER_OTLP_PROTOCOL || 'http/protobuf';
  const load = Object.hasOwn(EXPORTERS, protocol) && EXPORTERS[protocol];
  if (!load)
    throw new CommandError(
      `OTEL_EXPORTER_OTLP_PROTOCOL must be one of ${Object.keys(EXPORTERS).join(', ')}, not ${quote(protocol)}.`,
    );
  if ((env.OTEL_TRACES_EXPORTER || 'otlp') !== 'otlp')
    throw new CommandError('OTEL_TRACES_EXPORTER must be otlp or none.');
  const complain = (cause: string) => log.warn({ cause: cause.slice(0, 300) }, 'tracing has a fault');
  diag.setLogger(
    { error: complain, warn: complain, info: complain, debug: complain, verbose: complain },
    DiagLogLevel.ERROR,
  );
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ 'service.name': 'gatehouse', 'service.version': VERSION }))
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(new (await load()).OTLPTraceExporter())],
  });
  const [tracer, propagator, current] = [
    provider.getTracer('gatehouse', VERSION),
    new W3CTraceContextPropagator(),
    new AsyncLocalStorage<Span>(),
  ];

  /** A refusal is an answer. Only a fault of ours marks a span as failed. */
  async function ending<R>(span: Span, work: () => Promise<R>): Promise<R> {
    try {
      return await work();
    } catch (error) {
      const { status, reason } = toServiceError(error);
      span.setAttribute('gatehouse.reason', reason);
      if (STATUSES[status].http >= 500) span.setStatus({ code: SpanStatusCode.ERROR, message: reason });
      throw error;
    } finally {
      span.end();
    }
  }

  const ids = (span = current.getStore()?.spanContext()) =>
    span && { trace_id: span.traceId, span_id: span.spanId };
  return {
    log: log.child({}, { formatters: { log: (line) => ({ ...line, ...ids() }) } }),

    traceCall({ service, name }, incoming, run) {
      const parent = propagator.extract(ROOT_CONTEXT, incoming, {
        get: (from: Incoming, key) => from.header(key),
        keys: () => [],
      });
      const attributes = {
        'rpc.service': `${PACKAGE}.${service}`,
        'rpc.method': name,
        'gatehouse.transport': incoming.transport,
        'gatehouse.request_id': incoming.requestId,
      };
      const span = tracer.startSpan(
        `${PACKAGE}.${service}/${name}`,
        { kind: SpanKind.SERVER, attributes },
        parent,
      );
      return ending(span, async () => {
        const response = await current.run(span, run);
        if (typeof response.allowed === 'boolean') span.setAttribute('gatehouse.allowed', response.allowed);
        return response;
      });
    },

    traceStore(name, work) {
      // Work that a call has set off may go on for others after it has ended.
      const call = current.getStore();
      return call?.isRecording()
        ? ending(
            tracer.startSpan(`store ${name}`, { kind: SpanKind.CLIENT }, trace.setSpan(ROOT_CONTEXT, call)),
            work,
          )
        : work();
    },

    stop: () => within(3000, provider.shutdown()).catch((error: unknown) => complain(messageOf(error))),
  };
}
