global:
  scrape_interval: 2s
  evaluation_interval: 2s
rule_files:
- alerts.yml
scrape_configs:
- job_name: enodeb
  static_configs:
  - targets:
    - cell-1:8000
    - cell-2:8000
    - cell-3:8000
