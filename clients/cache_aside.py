#!/usr/bin/env python3
"""Cache-aside with redis-py: ask the cache, and on a miss compute the value and store it.

    cache_aside.py PORT KEY

Nothing here is special to framecache; it runs against Redis unchanged.
"""

import sys

import redis

TTL_SECONDS = 300


def compute(key: str) -> str:
    """Stands for a database query, or anything else worth caching."""
    return f"the value of {key}"


def print_value(cache: redis.Redis, key: str) -> None:
    cached = cache.get(key)
    if cached is not None:
        print(f"hit: {cached}")
        return
    value = compute(key)
    print(f"miss: {value}")
    cache.set(key, value, ex=TTL_SECONDS)


def main() -> None:
    if len(sys.argv) != 3 or not sys.argv[1].isdecimal() or not 0 < int(sys.argv[1]) < 65536:
        sys.exit("usage: cache_aside.py PORT KEY")
    cache = redis.Redis("127.0.0.1", int(sys.argv[1]), decode_responses=True)
    try:
        print_value(cache, sys.argv[2])
    except redis.RedisError as error:
        sys.exit(f"cache: {error}")


if __name__ == "__main__":
    main()
