"""The client-side caches of Lettuce and rueidis."""

from both_servers import on_both_servers
from imitations.resp3 import Resp3
from support import ProgramTest


class TrackingClients(ProgramTest):
    def track(self, server, options):
        reader = Resp3(self, server.port)
        hello, reply = reader.ask("HELLO 3", f"CLIENT TRACKING ON {options}")
        self.assertEqual([hello["proto"], reply], [3, "OK"])
        return reader

    @on_both_servers
    def test_lettuce_hears_once_of_each_key_that_it_read(self, server):
        writer, reader = server.redis, self.track(server, "")
        writer.mset({"read": 1, "unread": 1})
        server.page_out()
        self.assertEqual(reader.ask("GET read", "GET absent"), ["1", None])
        server.page_out()
        self.assertEqual(reader.take_pushes(), [])

        for key in ("read", "read", "unread", "absent"):
            writer.incr(key)
        self.assertEqual(reader.take_pushes(),
                         [["invalidate", ["read"]], ["invalidate", ["absent"]]])

    @on_both_servers
    def test_lettuce_hears_of_a_prefix_but_not_of_its_own_writes(self, server):
        writer, reader = server.redis, self.track(server, "BCAST PREFIX user: NOLOOP")
        self.assertEqual(reader.ask("SET user:1 1", "SET page:1 1"), ["OK", "OK"])
        self.assertEqual(reader.take_pushes(), [])
        server.page_out()
        writer.incr("page:1")
        writer.incr("user:1")
        self.assertEqual(reader.read(), ["invalidate", ["user:1"]])

    @on_both_servers
    def test_rueidis_opts_in_for_a_whole_transaction(self, server):
        writer, reader = server.redis, self.track(server, "OPTIN")
        writer.mset({"cached": 1, "uncached": 1})
        server.page_out()
        replies = reader.ask("CLIENT CACHING YES", "MULTI", "PTTL cached", "GET cached", "EXEC",
                             "GET uncached")
        self.assertEqual(replies, ["OK", "OK", "QUEUED", "QUEUED", [-1, "1"], "1"])

        server.page_out()
        writer.delete("uncached", "cached")
        self.assertEqual(reader.take_pushes(), [["invalidate", ["cached"]]])
        writer.flushall()
        self.assertEqual(reader.take_pushes(), [["invalidate", None]])
