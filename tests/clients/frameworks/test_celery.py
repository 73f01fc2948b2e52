"""Celery, with the server as its broker and its store of results."""

from both_servers import on_both_servers
from frameworks.scenario import ScenarioTest


class Celery(ScenarioTest):
    @on_both_servers
    def test_jobs(self, server):
        self.play(server, "celery_jobs.py", "jobs")
        self.assertEqual(server.redis.keys("celery") + server.redis.keys("unacked"), [])
