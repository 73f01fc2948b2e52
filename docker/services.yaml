# What the two compose files share.
services:
  confined:
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  server:
    extends: confined
    build: {context: .., dockerfile: docker/Dockerfile, target: server}
    # There is no password, so ports are published on the host's loopback only.
    command: [--protected-mode, "no"]
    mem_limit: 512m
    # A stop writes every dirty key, and the default of ten seconds could cut that short.
    stop_grace_period: 10m

  prometheus:
    extends: confined
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
