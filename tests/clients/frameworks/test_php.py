"""Frameworks for PHP. The scenarios are in the PHP files of this folder."""

from both_servers import on_both_servers
from frameworks.scenario import ScenarioTest


class Laravel(ScenarioTest):
    @on_both_servers
    def test_add(self, server):
        self.play(server, "laravel.php", "add")

    @on_both_servers
    def test_locks(self, server):
        self.play(server, "laravel.php", "locks")

    @on_both_servers
    def test_rate_limiter(self, server):
        self.play(server, "laravel.php", "rate limiter")

    @on_both_servers
    def test_throttle_and_funnel(self, server):
        self.play(server, "laravel.php", "throttle")

    @on_both_servers
    def test_tags(self, server):
        self.play(server, "laravel.php", "tags")


class Symfony(ScenarioTest):
    @on_both_servers
    def test_tag_aware_cache(self, server):
        server.redis.config_set("maxmemory-policy", "noeviction")  # Symfony insists on it
        self.play(server, "symfony.php", "tags")

    @on_both_servers
    def test_lock(self, server):
        self.play(server, "symfony.php", "lock")


class Phpredis(ScenarioTest):
    @on_both_servers
    def test_sessions_with_locking(self, server):
        self.play(server, "phpredis.php", "locking")
