global:
  scrape_interval: 2s
  evaluation_interval: 2s
rule_files:
- alerts.yml
scrape_configs:
- job_name: enodeb
  static_configs:
  - targets:
    - enodeb:8000
