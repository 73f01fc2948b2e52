"""LiteLLM's proxy updates the request counts and the spending of several accounts in one script."""

from both_servers import HOUR, on_both_servers
from support import ProgramTest

# KEYS are pairs: when an account's window began, and its requests since then.
COUNT_REQUEST = """
    local now, length, reply = tonumber(ARGV[1]), tonumber(ARGV[2]), {}
    for pair = 1, #KEYS / 2 do
        local start, count = KEYS[2 * pair - 1], KEYS[2 * pair]
        if (tonumber(redis.call('GET', start)) or -math.huge) + length <= now then
            redis.call('MSET', start, tostring(now), count, 0)
            for _, key in ipairs({start, count}) do redis.call('EXPIRE', key, length) end
        end
        table.insert(reply, redis.call('INCR', count))
    end
    return reply"""

# The amount reaches INCRBYFLOAT as a Lua number.
SPEND = """
    local totals = {}
    for i, account in ipairs(KEYS) do
        totals[i] = redis.call('INCRBYFLOAT', account, tonumber(ARGV[1]))
        if redis.call('TTL', account) < 0 then redis.call('EXPIRE', account, ARGV[2]) end
    end
    return totals"""


class LiteLLM(ProgramTest):
    @on_both_servers
    def test_requests_are_counted_by_window(self, server):
        count = server.redis.register_script(COUNT_REQUEST)
        user, team = ["{user}:start", "{user}:count"], ["{team}:start", "{team}:count"]
        now = 1_700_000_000
        self.assertEqual(count(team, [now - 1, HOUR]), [1])
        counts = server.in_parallel(400, lambda: count(user + team, [now, HOUR]))
        self.assertEqual(sorted(counts), [[i, i + 1] for i in range(1, 401)])
        server.page_out()
        self.assertEqual(count(user + team, [now - 1 + HOUR, HOUR]), [401, 1])

    @on_both_servers
    def test_spending_adds_up(self, server):
        spend = server.redis.register_script(SPEND)
        self.assertEqual(spend(["team"], [1000, HOUR]), ["1000"])
        server.in_parallel(400, lambda: spend(["user", "team"], [0.125, HOUR]))
        server.page_out()
        self.assertEqual(spend(["user", "team"], [0.5, HOUR]), ["50.5", "1050.5"])
        self.assertGreater(server.redis.ttl("user"), 0)
