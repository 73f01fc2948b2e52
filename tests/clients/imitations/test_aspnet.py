"""ASP.NET Core's distributed cache and output cache."""

from both_servers import HOUR, on_both_servers
from support import ProgramTest

# Older releases store an entry by a script, and newer ones send the two commands themselves.
STORE = """
    local absolute, sliding, seconds, data = unpack(ARGV)
    redis.call('HSET', KEYS[1], 'absexp', absolute, 'sldexp', sliding, 'data', data)
    return seconds == '-1' or redis.call('EXPIRE', KEYS[1], seconds)"""


class AspNet(ProgramTest):
    @on_both_servers
    def test_each_read_of_the_distributed_cache_slides_the_expiry(self, server):
        cache = server.redis
        store = cache.register_script(STORE)
        for key, data in (("small", "x" * 20), ("large", "x" * 300_000)):
            self.assertEqual(store([key], [-1, 3 * HOUR, HOUR, data]), 1)
            server.page_out()
            self.assertEqual(cache.hmget(key, "absexp", "sldexp", "data"),
                             ["-1", str(3 * HOUR), data])
            server.page_out()
            self.assertTrue(cache.expire(key, 3 * HOUR))
            server.page_out()
            self.assertGreater(cache.ttl(key), 2 * HOUR)
            self.assertEqual(cache.pipeline(False).hset(key, "data", "new").expire(key, HOUR)
                             .hget(key, "data").unlink(key).execute(), [0, True, "new", 1])
        self.assertEqual(store(["lasting"], [-1, -1, -1, "data"]), 1)
        self.assertEqual(cache.ttl("lasting"), -1)

    @on_both_servers
    def test_the_output_cache_evicts_by_tag_and_collects_old_tags(self, server):
        cache = server.redis
        now = 1_700_000_000_000
        pipeline = cache.pipeline(False)
        for i in range(1200):
            tag, expiry = ("even", "odd")[i % 2], now - i
            pipeline.set(f"page:{i}", str(i).ljust(2000), ex=HOUR)
            pipeline.zadd("tags", {tag: expiry}, gt=True).zadd(f"tag:{tag}", {f"page:{i}": expiry})
        pipeline.execute()

        server.page_out()
        for page, _ in cache.zscan_iter("tag:odd", count=250):
            cache.pipeline(False).unlink(page).zrem("tag:odd", page).execute()
        self.assertCountEqual(cache.keys("page:*"), [f"page:{i}" for i in range(0, 1200, 2)])
        self.assertEqual(cache.get("page:8"), "8".ljust(2000))

        server.page_out()
        self.assertEqual(dict(cache.zscan_iter("tags")), {"even": now, "odd": now - 1})
        for index, collected in (("tag:odd", 0), ("tag:even", 599), ("tags", 1)):
            self.assertEqual(cache.zremrangebyscore(index, 0, now - 1), collected, index)
