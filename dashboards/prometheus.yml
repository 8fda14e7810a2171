# An example: prometheus --config.file=dashboards/prometheus.yml --web.listen-address=127.0.0.1:9090
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - recording.yml
  - alerts.yml

scrape_configs:
  - job_name: weaklink
    static_configs:
      - targets: ["127.0.0.1:4318"]
    # For a server that has a token:
    # authorization:
    #   credentials_file: /etc/prometheus/weaklink-token
