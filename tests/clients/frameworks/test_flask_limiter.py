"""Flask-Limiter in front of a small site. A window starts at its first request, and lasts a day."""

from collections import Counter

import flask
import flask_limiter

from both_servers import on_both_servers
from support import ProgramTest


class FlaskLimiter(ProgramTest):
    def check(self, server, strategy):
        site = flask.Flask(__name__)
        site.add_url_rule("/<user>", view_func=lambda user: f"Hello, {user}")
        limiter = flask_limiter.Limiter(
            lambda: flask.request.path, app=site, default_limits=["150 per day"],
            storage_uri=server.url, strategy=strategy, headers_enabled=True)
        self.addCleanup(limiter.storage.storage.connection_pool.disconnect)

        def visit(user):
            response = site.test_client().get(f"/{user}")
            return response.status_code, int(response.headers["X-RateLimit-Remaining"])

        self.assertEqual(visit("bob"), (200, 149))
        statuses = server.in_parallel(200, lambda: visit("ada")[0])
        self.assertEqual(Counter(statuses), {200: 150, 429: 50})
        server.page_out()
        self.assertEqual([visit("ada"), visit("bob")], [(429, 0), (200, 148)])

        server.redis.set("not a limit", "stays")
        server.page_out()
        limiter.reset()
        self.assertEqual(server.redis.keys(), ["not a limit"])
        self.assertEqual(visit("ada"), (200, 149))

    @on_both_servers
    def test_fixed_window(self, server):
        self.check(server, "fixed-window")

    @on_both_servers
    def test_moving_window(self, server):
        self.check(server, "moving-window")
