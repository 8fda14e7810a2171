# These need recording.yml. The burn rates that they allow suit a budget of 30 days.
#
# Components are looked up in the annotations, not joined as labels. So an alert fires when no component is known,
# and does not start afresh when another one takes the blame.
groups:
  - name: weaklink-alerts
    rules:
      # 2% of the budget in an hour, or 5% in six
      - alert: WeaklinkBudgetBurningFast
        expr: instance:weaklink_burn_rate:sustained1h > 14.4 or instance:weaklink_burn_rate:sustained6h > 6
        for: 2m
        labels:
          severity: page
        annotations:
          summary: '{{ $labels.instance }} is using its error budget {{ printf "%.1f" $value }} times too fast.'
          description: &blame >-
            {{ $server := printf "{job=%q, instance=%q}" $labels.job $labels.instance -}}
            {{ with print "weaklink_critical_component_info" $server | query -}}
            The critical component is {{ . | first | label "component" }}.
            {{- else }}No critical component is known.{{ end -}}
            {{ with print "weaklink_degraded_component_info" $server | query }}
            Failures rose most in {{ . | first | label "component" }}.{{ end }}

      # 10% of the budget in a day, or in three
      - alert: WeaklinkBudgetBurningSlowly
        expr: instance:weaklink_burn_rate:sustained1d > 3 or instance:weaklink_burn_rate:sustained3d > 1
        for: 15m
        labels:
          severity: ticket
        annotations:
          summary: '{{ $labels.instance }} is using its error budget {{ printf "%.1f" $value }} times too fast.'
          description: *blame

      - alert: WeaklinkDegraded
        expr: weaklink_degraded == 1
        for: 2m
        labels:
          severity: ticket
        annotations:
          summary: "More runs fail than is normal on {{ $labels.instance }}."
          description: *blame

      # Without fresh runs the alerts above are blind.
      - alert: WeaklinkLoaderStalled
        expr: time() - weaklink_last_load_timestamp_seconds > 300
        for: 2m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} has not loaded its spool for {{ humanizeDuration $value }}."
          description: >-
            Its figures are out of date. Read its standard error, and look for a full disk or a command that holds the
            store.

      # A weaklink server is known by its metrics, so the job can have any name.
      - alert: WeaklinkDown
        expr: up == 0 and on (job, instance) last_over_time(weaklink_spool_bytes[1d])
        for: 5m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
          description: No other alert can fire for it. Check that weaklink serve is running, and the token.
