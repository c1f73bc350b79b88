import { collectDefaultMetrics, Counter, Gauge, type Metric, Registry } from 'prom-client';
import type { Reason, Status } from '../../model/errors.js';
import type { Outcomes } from '../../model/outcomes.js';
import type { Store } from '../../store/store.js';
import type { Rpc } from '../rpcs.js';
import { CallCounts, type Sample } from './call-counts.js';

const LOGIN_RESULTS: Partial<Record<Reason, string>> = {
  LOGIN_FAILED: 'failed',
  WRONG_CODE: 'failed',
  TOO_MANY_ATTEMPTS: 'throttled',
};

/** Every label has a fixed set of values, none of which comes from a caller. */
export class Metrics implements Outcomes {
  readonly registry = new Registry();
  /** Plain numbers, read at each scrape, since a batch counts a thousand of these. */
  readonly decisions = { allowed: 0, denied: 0 };
  private readonly calls = new CallCounts();
  private readonly logins: Counter;
  private readonly factors: Counter;
  private readonly signIns: Counter;
  private readonly syncs: Counter;
  private readonly synced: Gauge;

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

    const sampled = (name: string, help: string, type: string, read: (name: string) => Sample[]) => {
      const metric = { name: `gatehouse_${name}`, help, type };
      this.registry.registerMetric({
        ...metric,
        get: () => ({ ...metric, values: read(metric.name) }),
      } as object as Metric);
    };

    sampled('calls_total', 'Calls that have ended.', 'counter', () => this.calls.totals());
    sampled('call_duration_seconds', 'Time from a whole request to its answer.', 'histogram', (name) =>
      this.calls.histogram(name),
    );
    this.logins = new Counter(
      named('logins_total', 'Calls of Login and Exchange, and returns from single sign-on.', 'result'),
    );
    this.factors = new Counter(
      named('second_factors_total', 'Codes and passkeys that were offered.', 'kind', 'result'),
    );
    this.signIns = new Counter(
      named('source_logins_total', 'Sign-ins through an outside source.', 'source', 'result'),
    );
    this.syncs = new Counter(
      named('source_syncs_total', 'Syncs that this instance ran.', 'source', 'result'),
    );
    this.synced = new Gauge(
      named('source_synced_timestamp_seconds', 'When a sync last succeeded on this instance.', 'source'),
    );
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
    this.calls.add(rpc.name, failure?.status ?? 'OK', ms / 1000);
    if (rpc.credential === 'login')
      this.logins.inc({ result: failure ? (LOGIN_RESULTS[failure.reason] ?? 'other') : 'ok' });
  }

  factor(kind: string, right: boolean): void {
    this.factors.inc({ kind, result: right ? 'ok' : 'failed' });
  }

  signIn(source: string, result: string): void {
    this.signIns.inc({ source, result });
  }

  sync(source: string, result: string): void {
    this.syncs.inc({ source, result });
    if (result === 'ok') this.synced.setToCurrentTime({ source });
  }
}
