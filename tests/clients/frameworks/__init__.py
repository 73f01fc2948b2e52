"""Real frameworks, each on redis-server and on framecache. docs/frameworks.md lists them."""
