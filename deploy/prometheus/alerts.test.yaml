# The rules that join or compare series, each with a case that fires and one that must not.
# Run them with: promtool test rules alerts.test.yaml

rule_files: [alerts.yaml]

tests:
  - name: only a server that cannot evict is warned of its memory
    interval: 1m
    input_series:
      - {series: 'redoubt_memory_used_bytes{instance="store"}', values: 95x10}
      - {series: 'redoubt_memory_not_counted_bytes{instance="store"}', values: 0x10}
      - {series: 'redoubt_memory_max_bytes{instance="store",policy="noeviction"}', values: 100x10}
      - {series: 'redoubt_memory_used_bytes{instance="cache"}', values: 95x10}
      - {series: 'redoubt_memory_not_counted_bytes{instance="cache"}', values: 0x10}
      - {series: 'redoubt_memory_max_bytes{instance="cache",policy="allkeys-lru"}', values: 100x10}
      - {series: 'redoubt_memory_used_bytes{instance="unlimited"}', values: 95x10}
      - {series: 'redoubt_memory_not_counted_bytes{instance="unlimited"}', values: 0x10}
      - {series: 'redoubt_memory_max_bytes{instance="unlimited",policy="noeviction"}', values: 0x10}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="RedoubtMemoryNearlyFull",alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{instance="store"}', value: 1}]

  - name: neither a lone server nor a demoted primary has lost its replicas
    interval: 1m
    input_series:
      - {series: 'redoubt_replicas{instance="bereft"}', values: 1 0x10}
      - {series: 'redoubt_primary{instance="bereft"}', values: 1x11}
      - {series: 'redoubt_replicas{instance="demoted"}', values: 1 0x10}
      - {series: 'redoubt_primary{instance="demoted"}', values: 1 0x10}
      - {series: 'redoubt_replicas{instance="lone"}', values: 0x11}
      - {series: 'redoubt_primary{instance="lone"}', values: 1x11}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="RedoubtPrimaryLostItsReplicas",alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{instance="bereft"}', value: 1}]
