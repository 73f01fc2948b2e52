"""Drupal's redis module keeps an entry in a hash, with the sum of its tags' counters."""

from both_servers import HOUR, on_both_servers
from support import ProgramTest


class Drupal(ProgramTest):
    @on_both_servers
    def test_entries_go_stale_by_tag_or_one_at_a_time(self, server):
        cache = server.redis
        nodes = range(300)

        def checksum(node):
            return str(sum(int(count or 0) for count in cache.mget("tag:all", f"tag:{node}")))

        def fresh_nodes():
            server.page_out()
            transaction = cache.pipeline()
            for node in nodes:
                transaction.hgetall(f"render:{node}")
            entries = dict(zip(nodes, transaction.execute()))
            for node, entry in entries.items():
                self.assertEqual(entry["data"], str(node).ljust(2000))
            return {node for node, entry in entries.items()
                    if entry["valid"] == "1" and entry["checksum"] == checksum(node)}

        cache.incr("tag:all")
        for node in nodes:
            entry = {"data": str(node).ljust(2000), "valid": 1, "checksum": checksum(node)}
            cache.pipeline().hset(f"render:{node}", mapping=entry) \
                .expire(f"render:{node}", HOUR).execute()
        self.assertEqual(fresh_nodes(), set(nodes))

        cache.incr("tag:7")
        server.page_out()
        cache.hset("render:8", "valid", 0)
        self.assertEqual(fresh_nodes(), set(nodes) - {7, 8})
        cache.incr("tag:all")
        self.assertEqual(fresh_nodes(), set())
