# Scrapes one server and one Sentinel. List every node: each reports only on itself.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: redoubt
    static_configs:
      - targets: ["127.0.0.1:9121", "127.0.0.1:9122"]
