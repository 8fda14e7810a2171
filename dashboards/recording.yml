groups:
  # The burn rate that has held over both a long window and a short one, a twelfth of it: the lower of the two.
  # The long one shows that much of the budget went, and the short one that it is still going.
  # A window with no run has no series, and then neither has the pair.
  - name: weaklink-burn
    rules:
      - record: instance:weaklink_burn_rate:sustained1h
        expr: |
          min without (window) (weaklink_burn_rate_ratio{window=~"1h|5m"})
          and ignoring (window) weaklink_burn_rate_ratio{window="5m"}
      - record: instance:weaklink_burn_rate:sustained6h
        expr: |
          min without (window) (weaklink_burn_rate_ratio{window=~"6h|30m"})
          and ignoring (window) weaklink_burn_rate_ratio{window="30m"}
      - record: instance:weaklink_burn_rate:sustained1d
        expr: |
          min without (window) (weaklink_burn_rate_ratio{window=~"1d|2h"})
          and ignoring (window) weaklink_burn_rate_ratio{window="2h"}
      - record: instance:weaklink_burn_rate:sustained3d
        expr: |
          min without (window) (weaklink_burn_rate_ratio{window=~"3d|6h"})
          and ignoring (window) weaklink_burn_rate_ratio{window="6h"}

  # For your own graphs and alerts: all the servers of a job together.
  - name: weaklink-traffic
    rules:
      - record: job:weaklink_runs:rate5m
        expr: sum by (job) (rate(weaklink_runs_total[5m]))
      - record: job:weaklink_failures_per_run:ratio_rate5m
        expr: sum by (job) (rate(weaklink_runs_total{outcome="failed"}[5m])) / (job:weaklink_runs:rate5m > 0)
      - record: job_component:weaklink_failures_per_run:ratio_rate5m
        expr: |
          sum by (job, component) (rate(weaklink_component_failures_total[5m]))
          / on (job) group_left () (job:weaklink_runs:rate5m > 0)
