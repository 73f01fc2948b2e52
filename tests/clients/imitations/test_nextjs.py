"""Next.js cache handlers keep each page in a string, and the tags of all pages in one hash."""

import json

from both_servers import HOUR, on_both_servers
from support import ProgramTest


class NextJs(ProgramTest):
    @on_both_servers
    def test_revalidating_a_tag(self, server):
        cache = server.redis
        sections = {section: [f"/{section}/{i}" for i in range(600)] for section in ("a", "b")}
        expiry = cache.time()[0] + HOUR
        pipeline = cache.pipeline(False)
        for section, paths in sections.items():
            for path in paths:
                pipeline.set(path, path.ljust(2000)).expireat(path, expiry)
                pipeline.hset("tags", path, json.dumps(["layout", section]))
        pipeline.execute()

        server.page_out()
        stale = {path for path, tags in cache.hscan_iter("tags", count=100)
                 if "a" in json.loads(tags)}
        self.assertCountEqual(stale, sections["a"])
        server.page_out()
        self.assertEqual([cache.unlink(*stale), cache.hdel("tags", *stale)], [600, 600])

        server.page_out()
        self.assertEqual([cache.get("/a/7"), cache.hexists("tags", "/a/7")], [None, False])
        self.assertEqual([cache.get("/b/7"), cache.hexists("tags", "/b/7")],
                         ["/b/7".ljust(2000), True])
