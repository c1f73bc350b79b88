# Prometheus rules, for a scrape job that is named gatehouse.
groups:
  - name: gatehouse
    rules:
      - alert: GatehouseDown
        expr: >
          up{job="gatehouse"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} does not answer.'

      - alert: GatehouseStoreDown
        expr: >
          gatehouse_store_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot reach its store, so every check fails.'

      - alert: GatehouseFailing
        expr: >
          sum by (instance) (rate(gatehouse_calls_total{code=~"INTERNAL|UNAVAILABLE"}[5m]))
          / sum by (instance) (rate(gatehouse_calls_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Over 1% of the calls to {{ $labels.instance }} fail. Its log has the cause.'

      - alert: GatehouseSheddingChecks
        expr: >
          sum by (instance) (rate(gatehouse_calls_total{rpc=~"Check|Evaluation", code="RESOURCE_EXHAUSTED"}[5m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} turns checks away. Add an instance.'

      - alert: GatehouseSlowChecks
        expr: >
          histogram_quantile(0.99, sum by (instance, le) (rate(gatehouse_call_duration_seconds_bucket{rpc=~"Check|Evaluation"}[5m]))) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'One check in a hundred on {{ $labels.instance }} takes over 100 ms.'

      - alert: GatehouseLoginsFailing
        expr: >
          sum(rate(gatehouse_logins_total{result=~"failed|throttled"}[10m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'More than one login a second fails. See login.failed in the audit trail.'

      - alert: GatehouseSourceDown
        expr: >
          sum by (source) (rate(gatehouse_source_logins_total{result="unavailable"}[10m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Nobody can sign in through {{ $labels.source }}.'

      - alert: GatehouseSyncStuck
        expr: >
          sum by (source) (increase(gatehouse_source_syncs_total{result!="ok"}[30m])) > 0
          unless sum by (source) (increase(gatehouse_source_syncs_total{result="ok"}[30m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Leavers of {{ $labels.source }} keep their access. Run gatehouse sources sync --dry-run.'
