"""django-redis, the cache back end that most Django sites use."""

import redis.exceptions

from both_servers import HOUR, on_both_servers
from django_cache import django_cache
from support import ProgramTest


class DjangoRedis(ProgramTest):
    def cache_on(self, server):
        cache = django_cache("django_redis.cache.RedisCache", server.url, TIMEOUT=HOUR)
        self.addCleanup(cache.client.get_client().connection_pool.disconnect)
        return cache

    @on_both_servers
    def test_increments_are_atomic(self, server):
        cache = self.cache_on(server)
        self.assertRaises(ValueError, cache.incr, "visits")
        cache.set("visits", 0)
        counts = server.in_parallel(400, lambda: cache.incr("visits"))
        self.assertEqual(sorted(counts), list(range(1, 401)))
        server.page_out()
        self.assertEqual(cache.decr("visits", 100), 300)
        self.assertGreater(cache.ttl("visits"), 0)

    @on_both_servers
    def test_an_increment_that_the_server_refuses_is_done_by_the_client(self, server):
        cache = self.cache_on(server)
        cache.set("large", 2**63 - 1)
        server.page_out()
        self.assertEqual(cache.incr("large"), 2**63)

    @on_both_servers
    def test_a_lock(self, server):
        cache = self.cache_on(server)
        mine, theirs = cache.lock("report", timeout=HOUR), cache.lock("report", timeout=HOUR)
        self.assertTrue(mine.acquire(blocking=False))
        server.page_out()
        self.assertFalse(theirs.acquire(blocking=False))
        self.assertTrue(mine.extend(2 * HOUR))
        self.assertGreater(cache.ttl("report"), 2 * HOUR)

        cache.delete("report")
        self.assertTrue(theirs.acquire(blocking=False))
        server.page_out()
        self.assertRaises(redis.exceptions.LockNotOwnedError, mine.release)
        theirs.release()
        self.assertFalse(theirs.locked())

    @on_both_servers
    def test_deleting_by_pattern(self, server):
        cache = self.cache_on(server)
        pages = {f"page:{i}": {"html": str(i) * 2000} for i in range(500)}
        cache.set_many({**pages, "user": "Ada"})
        server.page_out()
        self.assertEqual(cache.get_many(pages), pages)
        self.assertEqual(cache.delete_pattern("page:*"), len(pages))
        self.assertEqual(cache.keys("*"), ["user"])
