# twemproxy in front of three servers. docs/sharding.md explains the choices.
framecache:
  listen: 0.0.0.0:6379
  redis: true
  hash: murmur
  hash_tag: "{}"
  distribution: ketama
  # Keep this off. A shard comes back warm, so if its keys had been written elsewhere meanwhile, it
  # would serve their old values.
  auto_eject_hosts: false
  # With more, one client's commands could overtake each other.
  server_connections: 1
  # In milliseconds. It allows for a disk that is slowing writers down.
  timeout: 5000
  tcpkeepalive: true
  # host:port:weight name. Keys are placed by the name, so a shard may change its address.
  servers:
    - shard-1:6379:1 shard-1
    - shard-2:6379:1 shard-2
    - shard-3:6379:1 shard-3
