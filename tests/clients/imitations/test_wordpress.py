"""WordPress's redis-cache plugin flushes a site or a group by running a whole SCAN in a script."""

from both_servers import on_both_servers
from support import ProgramTest

# The cursor goes back as a Lua number, so it must survive the conversion exactly. The keys that
# are deleted are not declared, and KEYS holds the names of groups to spare instead.
FLUSH = """
    local function spared(name)
        for _, group in pairs(KEYS) do
            if name:find(group) then return true end
        end
    end
    local cursor, deleted = 0, 0
    while true do
        local batch = redis.call('SCAN', cursor, 'MATCH', '%s')
        for _, name in pairs(batch[2]) do
            if not spared(name) then deleted = deleted + redis.call('DEL', name) end
        end
        cursor = tonumber(batch[1])
        if cursor == 0 then return deleted end
    end"""


def entries(site, group, count):
    return {f"{site}:{group}:{i}": str(i).ljust(1000) for i in range(count)}


class WordPress(ProgramTest):
    @on_both_servers
    def test_flushing_a_group_and_then_a_site(self, server):
        cache = server.redis
        posts, options, carts = (entries("blog", group, count) for group, count in
                                 (("posts", 3000), ("options", 500), ("carts", 20)))
        other_site = entries("shop", "posts", 500)
        for group in (posts, options, carts, other_site):
            cache.mset(group)

        server.page_out()
        self.assertEqual(cache.eval(FLUSH % "blog:posts:*", 0), len(posts))
        self.assertEqual(cache.exists(*posts), 0)
        self.assertEqual(cache.mget(options), list(options.values()))

        server.page_out()
        self.assertEqual(cache.eval("redis.replicate_commands()" + FLUSH % "blog:*", 1, ":carts:"),
                         len(options))
        left = {**carts, **other_site}
        self.assertCountEqual(cache.keys(), left)
        self.assertEqual(cache.mget(left), list(left.values()))
