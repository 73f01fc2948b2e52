# For compose.yaml.
global:
  scrape_interval: 15s
scrape_configs:
  - job_name: framecache
    static_configs:
      - targets: ["framecache:9379"]
