"""Redisson builds its objects from scripts, which pack binary values and publish events."""

import struct

import redis

from both_servers import HOUR, next_message, on_both_servers
from support import PATIENCE, ProgramTest

# A lock is a hash that counts how often its owner holds it. The reply is nil, or how long to wait.
LOCK = """
    local lock, owner = KEYS[1], ARGV[1]
    if redis.call('EXISTS', lock) > redis.call('HEXISTS', lock, owner) then
        return redis.call('PTTL', lock)
    end
    redis.call('HINCRBY', lock, owner, 1)
    redis.call('PEXPIRE', lock, ARGV[2])"""

UNLOCK = """
    local lock, channel, owner = KEYS[1], KEYS[2], ARGV[1]
    if not redis.call('HGET', lock, owner) then return nil end
    local holds = redis.call('HINCRBY', lock, owner, -1)
    if holds == 0 then
        redis.call('DEL', lock)
        redis.call('PUBLISH', channel, 'free')
    end
    return holds"""

# A map whose entries expire. Each value is packed with a double and its length.
PUT = """
    local field, value, expiry = ARGV[1], ARGV[2], tonumber(ARGV[3])
    redis.call('ZADD', KEYS[2], expiry, field)
    return redis.call('HSET', KEYS[1], field, struct.pack('dLc0', expiry, #value, value))"""

SWEEP = """
    local due = redis.call('ZRANGEBYSCORE', KEYS[2], 0, ARGV[1], 'LIMIT', 0, 100)
    if #due == 0 then return 0 end
    for i, packed in ipairs(redis.call('HMGET', KEYS[1], unpack(due))) do
        local _, value = struct.unpack('dLc0', packed)
        redis.call('PUBLISH', KEYS[3], struct.pack('Lc0Lc0', #due[i], due[i], #value, value))
    end
    redis.call('ZREM', KEYS[2], unpack(due))
    return redis.call('HDEL', KEYS[1], unpack(due))"""


def with_length(data):
    return struct.pack("L", len(data)) + data


class Redisson(ProgramTest):
    def subscribe(self, cache, channel):
        listener = cache.pubsub()
        listener.subscribe(channel)
        self.assertEqual(next_message(listener), ("subscribe", channel, 1))
        return listener

    @on_both_servers
    def test_a_reentrant_lock_wakes_those_that_wait(self, server):
        cache = server.redis
        lock, unlock = cache.register_script(LOCK), cache.register_script(UNLOCK)
        for _ in range(2):
            self.assertIsNone(lock(["lock"], ["ada", HOUR * 1000]))
            server.page_out()
        self.assertGreater(lock(["lock"], ["bob", HOUR * 1000]), 0)
        listener = self.subscribe(cache, "unlocked")

        for owner, holds in (("bob", None), ("ada", 1), ("ada", 0)):
            server.page_out()
            self.assertEqual(unlock(["lock", "unlocked"], [owner]), holds)
        self.assertEqual(next_message(listener), ("message", "unlocked", "free"))
        self.assertIsNone(lock(["lock"], ["bob", HOUR * 1000]))

    @on_both_servers
    def test_a_map_announces_each_expired_entry_once(self, server):
        cache = redis.Redis("127.0.0.1", server.port, socket_timeout=PATIENCE)  # not decoding
        self.addCleanup(cache.connection_pool.disconnect)
        put, sweep = cache.register_script(PUT), cache.register_script(SWEEP)
        keys, now = ["map", "expiries", "expired"], 1_700_000_000_000
        entries = [(b"field %d" % i, bytes(range(i % 256))) for i in range(600)]
        for i, (field, value) in enumerate(entries):
            self.assertEqual(put(keys, [field, value, now + i]), 1)
        listener = self.subscribe(cache, b"expired")

        for swept in (100, 50, 0):
            server.page_out()
            self.assertEqual(sweep(keys, [now + 149]), swept)
        cache.publish("expired", "no more")
        for field, value in entries[:150]:
            self.assertEqual(next_message(listener)[2], with_length(field) + with_length(value))
        self.assertEqual(next_message(listener)[2], b"no more")

        field, value = entries[150]
        self.assertEqual(cache.hget("map", field), struct.pack("d", now + 150) + with_length(value))
        self.assertEqual([cache.hlen("map"), cache.zcard("expiries")], [450, 450])
