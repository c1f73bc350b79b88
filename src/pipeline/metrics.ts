import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Rpc } from '../api/rpcs.js';
import type { Reason, Status } from '../errors.js';
import type { Store } from '../store/store.js';

const BUCKETS_SECS = [0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10];

const LOGIN_RESULTS: Partial<Record<Reason, string>> = {
  LOGIN_FAILED: 'failed',
  TOO_MANY_ATTEMPTS: 'throttled',
};

/** Every label has a fixed set of values, none of which comes from a caller. */
export class Metrics {
  readonly registry = new Registry();
  /** Plain numbers, read at each scrape, since a batch counts a thousand of these. */
  readonly decisions = { allowed: 0, denied: 0 };
  private readonly calls: Counter;
  private readonly latency: Histogram;
  private readonly logins: Counter;

  constructor(store: Store) {
    const named = (name: string, help: string, ...labelNames: string[]) => ({
      name: `gatehouse_${name}`,
      help,
      labelNames,
      registers: [this.registry],
    });
    const totals = (name: string, help: string, read: () => Record<string, number>) =>
      new Counter({
        ...named(name, help, 'result'),
        collect() {
          this.reset();
          for (const [result, count] of Object.entries(read())) this.inc({ result }, count);
        },
      });
    const gauge = (name: string, help: string, read: () => number) =>
      new Gauge({
        ...named(name, help),
        collect() {
          this.set(read());
        },
      });

    this.calls = new Counter(named('calls_total', 'Calls that have ended.', 'rpc', 'code'));
    this.latency = new Histogram({
      ...named('call_duration_seconds', 'Time from a whole request to its answer.', 'rpc', 'code'),
      buckets: BUCKETS_SECS,
    });
    this.logins = new Counter(named('logins_total', 'Calls of Login and Exchange.', 'result'));
    totals('decisions_total', 'Answers of Check and BatchCheck.', () => this.decisions);
    totals('cache_lookups_total', 'Look-ups of users and tokens.', () => ({
      hit: store.cache.hits,
      miss: store.cache.misses,
    }));
    gauge('cache_age_seconds', 'Time since the cache was last known to hold every change.', () =>
      Math.min(store.ageMs / 1000, process.uptime()),
    );
    gauge('store_up', 'Whether the store answers.', () => Number(!store.fault));
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 });
  }

  call(rpc: Rpc, ms: number, failure: { status: Status; reason: Reason } | undefined): void {
    const labels = { rpc: rpc.name, code: failure?.status ?? 'OK' };
    this.calls.inc(labels);
    this.latency.observe(labels, ms / 1000);
    if (rpc.credential === 'login')
      this.logins.inc({ result: failure ? (LOGIN_RESULTS[failure.reason] ?? 'other') : 'ok' });
  }
}
