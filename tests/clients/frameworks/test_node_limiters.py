"""Rate limiters and locks for Node.js. The scenarios are in node_limiters.js."""

from both_servers import on_both_servers
from frameworks.scenario import ScenarioTest


class Limiters(ScenarioTest):
    @on_both_servers
    def test_express_rate_limit(self, server):
        self.play(server, "node_limiters.js", "express-rate-limit")

    @on_both_servers
    def test_rate_limiter_flexible(self, server):
        self.play(server, "node_limiters.js", "rate-limiter-flexible")

    @on_both_servers
    def test_redlock(self, server):
        self.play(server, "node_limiters.js", "redlock")
