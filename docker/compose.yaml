# One server and Prometheus:  docker compose -f docker/compose.yaml up -d
name: framecache

services:
  framecache:
    extends: {file: services.yaml, service: server}
    ports: ["127.0.0.1:6379:6379", "127.0.0.1:9379:9379"]
    volumes: ["store:/var/lib/framecache"]

  prometheus:
    extends: {file: services.yaml, service: prometheus}
    volumes: ["./prometheus.yml:/etc/prometheus/prometheus.yml:ro", "metrics:/prometheus"]

volumes:
  store:
  metrics:
