# Alerts for servers, cluster nodes and Sentinels that are scraped under the job name `redoubt`.

groups:
  - name: redoubt
    rules:
      - alert: RedoubtDown
        expr: up{job="redoubt"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: RedoubtNotReady
        expr: redoubt_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready. Its /readyz gives the cause."

      - alert: RedoubtRestarting
        expr: resets(redoubt_uptime_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Its log gives the cause."

      - alert: RedoubtMemoryNearlyFull
        expr: >
          (redoubt_memory_used_bytes - redoubt_memory_not_counted_bytes)
          / ignoring (policy) (redoubt_memory_max_bytes{policy="noeviction"} > 0) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon refuse writes. Raise maxmemory, or add a shard."

      - alert: RedoubtRefusingWrites
        expr: rate(redoubt_errors_total{code=~"OOM|MISCONF|NOREPLICAS"}[1m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes with {{ $labels.code }}."

      - alert: RedoubtSwapping
        expr: redoubt_memory_swapped_bytes > 16 * 2^20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is partly in swap. Lower maxmemory, or turn swap off."

      - alert: RedoubtTooManyClients
        expr: redoubt_clients / redoubt_clients_max > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon turn clients away. Raise maxclients, or find the leak."

      - alert: RedoubtSaturated
        expr: rate(redoubt_busy_seconds_total[5m]) > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses nearly all of its core. Add a shard."

      - alert: RedoubtSlowCommands
        expr: >
          histogram_quantile(0.99,
          sum without (command) (rate(redoubt_command_duration_seconds_bucket[5m]))) > 0.016
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One command in a hundred on {{ $labels.instance }} takes over 16 ms. See SLOWLOG GET."

      - alert: RedoubtLogNotWritable
        expr: redoubt_aof_write_failed == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its append-only file. Check the disk."

      - alert: RedoubtSaveFailing
        expr: redoubt_rdb_save_failed == 1 or redoubt_aof_rewrite_failed == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot save or rewrite its data. Check the disk."

      - alert: RedoubtReplicaDisconnected
        expr: redoubt_primary_link_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not follow its primary."

      - alert: RedoubtReplicaLagging
        expr: redoubt_replica_lag_seconds > 10 or redoubt_replica_lag_bytes > 32 * 2^20
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.replica }} is far behind {{ $labels.instance }}."

      - alert: RedoubtPrimaryLostItsReplicas
        expr: >
          redoubt_replicas == 0 and redoubt_primary == 1 and max_over_time(redoubt_replicas[1d]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no replica left to fail over to."

      - alert: RedoubtPrimaryRestartedEmpty
        expr: redoubt_primary_sync_refused == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps its data from a primary that has none. Promote it."

      - alert: RedoubtClusterDown
        expr: redoubt_cluster_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} serves no keys. Run cluster-admin check."

      - alert: RedoubtSlotsUnserved
        expr: redoubt_cluster_slots{state="ok"} < 16384
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sees slots without a working owner. Run cluster-admin check."

      - alert: RedoubtClusterNodeFailed
        expr: redoubt_cluster_nodes_failed > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sees a failed node. Bring it back, or replace it."

      - alert: RedoubtSentinelPrimaryDown
        expr: redoubt_sentinel_primary_down == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sees {{ $labels.name }} down, and no failover has mended it."

      - alert: RedoubtSentinelWithoutQuorum
        expr: redoubt_sentinel_quorum_reachable == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches too few Sentinels to fail {{ $labels.name }} over."

      - alert: RedoubtRepeatedFailovers
        expr: changes(redoubt_sentinel_config_epoch[1h]) > 3 or changes(redoubt_primary[1h]) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has seen over three failovers in an hour."
