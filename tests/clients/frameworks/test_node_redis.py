"""The client-side cache of node-redis."""


import json

from both_servers import on_both_servers
from frameworks.scenario import NODE_MODULES, ScenarioTest


class NodeRedis(ScenarioTest):
    def setUp(self):
        super().setUp()
        version = json.loads((NODE_MODULES / "redis" / "package.json").read_text())["version"]
        if version.startswith("4."):
            self.skipTest("node-redis 4, which an old Node.js gets, has no client-side cache")

    @on_both_servers
    def test_client_side_cache(self, server):
        self.play(server, "node_redis.js", "client-side cache")
