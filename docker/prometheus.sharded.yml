# For compose.sharded.yaml.
global:
  scrape_interval: 15s
scrape_configs:
  - job_name: framecache
    static_configs:
      - targets: ["shard-1:9379", "shard-2:9379", "shard-3:9379"]
