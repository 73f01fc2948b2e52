# Three servers behind twemproxy, and Prometheus:
#   docker compose -f docker/compose.sharded.yaml up -d
name: framecache-sharded

services:
  proxy:
    extends: {file: services.yaml, service: confined}
    build: {context: .., dockerfile: docker/Dockerfile, target: proxy}
    ports: ["127.0.0.1:6379:6379"]
    tmpfs: [/tmp]
    depends_on:
      shard-1: {condition: service_healthy}
      shard-2: {condition: service_healthy}
      shard-3: {condition: service_healthy}

  shard-1:
    extends: {file: services.yaml, service: server}
    ports: ["127.0.0.1:7001:6379", "127.0.0.1:9381:9379"]
    volumes: ["shard-1:/var/lib/framecache"]

  shard-2:
    extends: {file: services.yaml, service: server}
    ports: ["127.0.0.1:7002:6379", "127.0.0.1:9382:9379"]
    volumes: ["shard-2:/var/lib/framecache"]

  shard-3:
    extends: {file: services.yaml, service: server}
    ports: ["127.0.0.1:7003:6379", "127.0.0.1:9383:9379"]
    volumes: ["shard-3:/var/lib/framecache"]

  prometheus:
    extends: {file: services.yaml, service: prometheus}
    volumes: ["./prometheus.sharded.yml:/etc/prometheus/prometheus.yml:ro", "metrics:/prometheus"]

volumes:
  shard-1:
  shard-2:
  shard-3:
  metrics:
