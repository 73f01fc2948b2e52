"""Nextcloud locks files with counters and compare-and-set scripts, which it calls by digest."""

import hashlib

import redis

from both_servers import HOUR, on_both_servers
from support import ProgramTest

DECREASE = """
    if redis.call('EXISTS', KEYS[1]) == 0 then return 'absent' end
    return redis.call('DECRBY', KEYS[1], ARGV[1])"""

# Runs the command in ARGV[2] and onwards if the key holds ARGV[1].
IF_EQUAL = """
    if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
    redis.call(ARGV[2], KEYS[1], unpack(ARGV, 3))
    return 1"""


class Nextcloud(ProgramTest):
    def first_call(self, cache, script, *arguments):
        """Returns a digest that was worked out beforehand, and the script's reply."""
        digest = hashlib.sha1(script.encode()).hexdigest()
        self.assertRaises(redis.exceptions.NoScriptError, cache.evalsha, digest, 1, *arguments)
        return digest, cache.eval(script, 1, *arguments)

    @on_both_servers
    def test_a_shared_lock_becomes_exclusive(self, server):
        cache = server.redis
        decrease, reply = self.first_call(cache, DECREASE, "lock", 1)
        self.assertEqual(reply, "absent")
        self.assertEqual([cache.incrby("lock"), cache.incrby("lock")], [1, 2])
        server.page_out()
        if_equal, reply = self.first_call(cache, IF_EQUAL, "lock", 1, "SET", "exclusive")
        self.assertEqual(reply, 0)

        for digest, arguments in ((decrease, [1]), (if_equal, [1, "SET", "exclusive"]),
                                  (if_equal, ["exclusive", "EXPIRE", HOUR])):
            server.page_out()
            self.assertEqual(cache.evalsha(digest, 1, "lock", *arguments), 1, arguments)
        self.assertGreater(cache.ttl("lock"), 0)
        self.assertIsNone(cache.set("lock", "exclusive", nx=True, ex=HOUR))

        server.page_out()
        with self.assertRaisesRegex(redis.ResponseError, "not an integer"):
            cache.evalsha(decrease, 1, "lock", 1)
        self.assertEqual(cache.evalsha(if_equal, 1, "lock", "exclusive", "DEL"), 1)
        self.assertEqual(cache.keys(), [])

    @on_both_servers
    def test_one_of_many_wins_a_compare_and_set(self, server):
        cache = server.redis
        cache.set("lock", 1)
        wins = server.in_parallel(100, lambda: cache.eval(IF_EQUAL, 1, "lock", 1, "SET", "mine"))
        self.assertEqual(sum(wins), 1)
