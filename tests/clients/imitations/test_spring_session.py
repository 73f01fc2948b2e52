"""Spring Session's two repositories. The indexed one learns of a session's end from the server."""

from both_servers import HOUR, next_message, on_both_servers
from support import ProgramTest

FIELDS = {"creationTime": "1700000000000", "maxInactiveInterval": "1800",
          "sessionAttr:cart": "x" * 3000}


class SpringSession(ProgramTest):
    @on_both_servers
    def test_a_plain_session_changes_its_id_at_login(self, server):
        cache = server.redis
        expiry = (cache.time()[0] + HOUR) * 1000
        cache.execute_command("HMSET", "sessions:old", *sum(FIELDS.items(), ()))
        self.assertTrue(cache.pexpireat("sessions:old", expiry))
        server.page_out()
        self.assertEqual(cache.exists("sessions:old"), 1)
        self.assertTrue(cache.rename("sessions:old", "sessions:new"))
        server.page_out()
        cache.hset("sessions:new", "sessionAttr:user", "ada")
        self.assertEqual(cache.execute_command("PEXPIRETIME", "sessions:new"), expiry)
        server.page_out()
        self.assertEqual(cache.hgetall("sessions:new"), {**FIELDS, "sessionAttr:user": "ada"})
        self.assertEqual(cache.hgetall("sessions:old"), {})

    @on_both_servers
    def test_indexed_sessions_are_announced_when_they_begin_and_end(self, server):
        cache = server.redis
        setting = "notify-keyspace-events"
        self.assertEqual(cache.config_get(setting), {setting: ""})
        cache.config_set(setting, "Egx")
        self.assertCountEqual(cache.config_get(setting)[setting], "Egx")
        listener = cache.pubsub()
        listener.subscribe("__keyevent@0__:del", "__keyevent@0__:expired")
        listener.psubscribe("event:0:created:*")
        self.assertEqual([next_message(listener)[2] for _ in range(3)], [1, 2, 3])

        # The hash outlives an empty key that expires in its place, so the listener can read it.
        for name in ("phone", "laptop"):
            cache.hset(f"sessions:{name}", mapping=FIELDS)
            cache.pexpire(f"sessions:{name}", 2 * HOUR * 1000)
            cache.append(f"sessions:expires:{name}", "")
            cache.pexpire(f"sessions:expires:{name}", HOUR * 1000)
            cache.sadd("index:ada", name)
            self.assertEqual(cache.publish(f"event:0:created:{name}", "new"), 1)
            self.assertEqual(next_message(listener), ("pmessage", f"event:0:created:{name}", "new"))

        server.page_out()
        self.assertEqual(cache.smembers("index:ada"), {"phone", "laptop"})
        cache.delete("sessions:expires:phone")
        self.assertEqual(next_message(listener),
                         ("message", "__keyevent@0__:del", "sessions:expires:phone"))

        cache.pexpire("sessions:expires:laptop", 200)
        server.page_out()
        self.assertEqual(next_message(listener),
                         ("message", "__keyevent@0__:expired", "sessions:expires:laptop"))
        self.assertEqual(cache.hgetall("sessions:laptop"), FIELDS)
        self.assertEqual(cache.srem("index:ada", "phone", "laptop"), 2)
        self.assertEqual(next_message(listener), ("message", "__keyevent@0__:del", "index:ada"))
