"""Magento's sessions, which lock by counting in their hash, and its cache with tags."""

import time

from both_servers import HOUR, on_both_servers
from support import PATIENCE, ProgramTest

# In both scripts KEYS are names of tags, and the keys themselves are built from them.
SAVE = """
    local id, data, seconds = unpack(ARGV)
    local entry = 'entry:' .. id
    local before = redis.call('HGET', entry, 'tags') or ''
    redis.call('HMSET', entry, 'data', data, 'tags', table.concat(KEYS, ','))
    redis.call('EXPIRE', entry, seconds)
    for _, tag in ipairs(KEYS) do redis.call('SADD', 'tag:' .. tag, id) end
    redis.call('SADD', 'tags', unpack(KEYS))
    redis.call('SADD', 'ids', id)
    return before"""

CLEAN = """
    local sets = {}
    for i, tag in ipairs(KEYS) do sets[i] = 'tag:' .. tag end
    for _, id in ipairs(redis.call('SUNION', unpack(sets))) do
        redis.call('SREM', 'ids', id)
        redis.call('UNLINK', 'entry:' .. id)
    end
    redis.call('SREM', 'tags', unpack(KEYS))
    return redis.call('UNLINK', unpack(sets)) > 0"""

PRODUCTS = range(1200)


def multiples_of(divisor):
    return {str(product) for product in PRODUCTS if product % divisor == 0}


class Magento(ProgramTest):
    @on_both_servers
    def test_requests_take_turns_at_a_session(self, server):
        cache, deadline = server.redis, time.monotonic() + PATIENCE

        def add_to_cart():
            while cache.hincrby("session", "lock") != 1:
                self.assertLess(time.monotonic(), deadline, "the lock was never released")
                time.sleep(0.002)
            cart, _ = cache.hmget("session", "data", "writes")
            cache.pipeline(False).hset("session", mapping={"data": cart + "x" * 100, "lock": 0}) \
                .hincrby("session", "writes").expire("session", HOUR).execute()

        cache.hset("session", "data", "")
        server.in_parallel(200, add_to_cart)
        server.page_out()
        self.assertEqual(cache.hmget("session", "data", "writes"), ["x" * 20_000, "200"])

    @on_both_servers
    def test_the_cache_is_searched_and_cleaned_by_tags(self, server):
        cache = server.redis
        save, clean = cache.register_script(SAVE), cache.register_script(CLEAN)
        self.assertEqual(cache.script_exists(save.sha, clean.sha), [False, False])
        for product in PRODUCTS:
            tags = [divisor for divisor in (1, 2, 3, 5) if product % divisor == 0]
            self.assertEqual(save(tags, [product, str(product).ljust(2000), HOUR]), "")
        self.assertEqual(cache.script_exists(save.sha, clean.sha), [True, False])

        server.page_out()
        self.assertEqual(save([1, 2, 3], [6, "new", HOUR]), "1,2,3")
        self.assertEqual(cache.sinter("tag:2", "tag:3"), multiples_of(6))
        server.page_out()
        others = multiples_of(1) - multiples_of(2) - multiples_of(3)
        self.assertEqual(cache.sdiff("ids", "tag:2", "tag:3"), others)

        server.page_out()
        self.assertEqual(clean([2, 3]), 1)
        self.assertEqual(cache.smembers("ids"), others)
        self.assertEqual(cache.smembers("tags"), {"1", "5"})
        self.assertCountEqual(cache.keys("entry:*"), [f"entry:{product}" for product in others])
        self.assertEqual(cache.hget("entry:7", "data"), "7".ljust(2000))
