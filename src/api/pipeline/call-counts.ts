const BUCKETS_SECS = [0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, Infinity];

interface Series {
  labels: { rpc: string; code: string };
  count: number;
  seconds: number;
  buckets: number[];
}

export interface Sample {
  metricName?: string;
  labels: Record<string, string | number>;
  value: number;
}

/** Calls and their durations by RPC and code. prom-client's own types build a key from the labels at each call. */
export class CallCounts {
  private readonly series = new Map<string, Map<string, Series>>();

  add(rpc: string, code: string, seconds: number): void {
    const series = this.series.get(rpc)?.get(code) ?? this.create(rpc, code);
    series.count++;
    series.seconds += seconds;
    const bucket = BUCKETS_SECS.findIndex((bound) => seconds <= bound);
    series.buckets[bucket] = (series.buckets[bucket] ?? 0) + 1;
  }

  totals(): Sample[] {
    return this.all().map(({ labels, count }) => ({ labels, value: count }));
  }

  histogram(name: string): Sample[] {
    return this.all().flatMap(({ labels, count, seconds, buckets }) => {
      let below = 0;
      return [
        ...BUCKETS_SECS.map((bound, i) => ({
          metricName: `${name}_bucket`,
          labels: { ...labels, le: bound === Infinity ? '+Inf' : bound },
          value: (below += buckets[i] ?? 0),
        })),
        { metricName: `${name}_sum`, labels, value: seconds },
        { metricName: `${name}_count`, labels, value: count },
      ];
    });
  }

  private all(): Series[] {
    return [...this.series.values()].flatMap((byCode) => [...byCode.values()]);
  }

  private create(rpc: string, code: string): Series {
    const series = { labels: { rpc, code }, count: 0, seconds: 0, buckets: BUCKETS_SECS.map(() => 0) };
    this.series.set(rpc, (this.series.get(rpc) ?? new Map<string, Series>()).set(code, series));
    return series;
  }
}
