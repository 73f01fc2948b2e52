"""Real Redis clients and tools against a real server. `make test-clients` runs this."""

import os
import pty
import select
import subprocess
import sys
import tempfile
import time
import unittest
import urllib.request
from pathlib import Path

import redis

from django_cache import django_cache
from support import BUILD, PATIENCE, await_port, free_port

PASSWORD = "open sesame"


def read_until(terminal, text, seen=b""):
    deadline = time.monotonic() + PATIENCE
    while text not in seen:
        if not select.select([terminal], [], [], max(deadline - time.monotonic(), 0))[0]:
            raise AssertionError(f"{text!r} never came, only {seen!r}")
        output = os.read(terminal, 65536)
        # The line editor asks where the cursor is, and waits for an answer.
        os.write(terminal, b"\x1b[1;120R" * output.count(b"\x1b[6n"))
        seen += output
    return seen


class Clients(unittest.TestCase):
    """Each test has its own server, with a password, and so little memory that keys page out."""

    def setUp(self):
        home = tempfile.TemporaryDirectory(dir=BUILD)
        self.addCleanup(home.cleanup)
        self.port = free_port()
        self.server = self.spawn(
            [BUILD / "framecache-server", "--port", str(self.port), "--stats-port", "0",
             "--maxmemory", "2mb", "--requirepass", PASSWORD], cwd=home.name)
        await_port(self.port, self.server)
        self.redis = self.connect()
        self.environment = {**os.environ, "REDISCLI_AUTH": PASSWORD, "TERM": "xterm",
                            "REDISCLI_HISTFILE": os.devnull, "REDISCLI_RCFILE": os.devnull}

    def tearDown(self):
        self.server.terminate()
        self.assertEqual(self.server.wait(PATIENCE), 0)

    def spawn(self, command, **options):
        process = subprocess.Popen(command, **{"stderr": subprocess.DEVNULL, **options})
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return process

    def connect(self, **options):
        client = redis.Redis("127.0.0.1", self.port, socket_timeout=PATIENCE,
                             **{"password": PASSWORD, **options})
        self.addCleanup(client.connection_pool.disconnect)
        return client

    def run_program(self, *command, data=None, **environment):
        result = subprocess.run(command, input=data, env={**self.environment, **environment},
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=PATIENCE)
        output = result.stdout.decode(errors="replace")
        self.assertEqual(result.returncode, 0, output)
        return output

    def cli(self, *arguments, data=None):
        return self.run_program("redis-cli", "-p", str(self.port), *arguments, data=data)

    def cli_on_terminal(self, *arguments):
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        process = self.spawn(["redis-cli", "-p", str(self.port), *arguments], env=self.environment,
                             stdin=theirs, stdout=theirs, stderr=theirs)
        os.close(theirs)
        return process, ours

    def fill(self, count=3000):
        self.redis.mset({f"key:{i}": b"x" * (1000 + i) for i in range(count)})
        self.assertEqual(self.redis.execute_command("PAGE WHERE key:0"), b"disk")

    def test_cli_interactive(self):
        for protocol in ("-2", "-3"):
            process, terminal = self.cli_on_terminal(protocol)
            for line, answer in ((b"set greeting 'a b'", b"OK"), (b"get greeting", b'"a b"'),
                                 (b"help getrange", b"Returns part of a value"),
                                 (b"select 2", b"OK"), (b"multi", b"OK"), (b"incr n", b"QUEUED"),
                                 (b"exec", b"1) (integer)"), (b"page where n", b'"ram"')):
                if line.startswith(b"set"):
                    read_until(terminal, b"> ")
                os.write(terminal, line + b"\r")
                seen = read_until(terminal, answer)
                read_until(terminal, b"> ", seen.split(answer, 1)[1])
            os.write(terminal, b"quit\r")
            self.assertEqual(process.wait(PATIENCE), 0)

    def test_cli_pipe(self):
        commands = b"".join(b"SET key:%d %0500d\r\n" % (i, i) for i in range(20000))
        self.assertIn("errors: 0, replies: 20000", self.cli("--pipe", data=commands))
        self.assertEqual(self.redis.get("key:7"), b"%0500d" % 7)

    def test_cli_scan(self):
        self.fill()
        self.assertEqual(sorted(self.cli("--scan").split()),
                         sorted(f"key:{i}" for i in range(3000)))
        self.assertEqual(len(self.cli("--scan", "--pattern", "key:1?").split()), 10)

    def test_cli_stat(self):
        self.fill()
        _, terminal = self.cli_on_terminal("--stat", "-i", "0.1")
        line = read_until(terminal, b"(+1)") + read_until(terminal, b"\n")
        self.assertRegex(line.decode(),
                         r"3000 +\d+\.\d+[KM] +2 +0 +\d+")

    def test_cli_bigkeys_and_memkeys(self):
        self.fill()
        self.assertRegex(self.cli("--bigkeys"), r"Biggest string found .*key:2999.* has 3999 bytes")
        self.assertIn("3000 strings with", self.cli("--memkeys"))

    def test_benchmark(self):
        output = self.run_program("redis-benchmark", "-p", str(self.port), "-a", PASSWORD, "-q",
                                  "-n", "3000", "-r", "50000")
        self.assertEqual(output.count("requests per second"), 20, output)
        self.assertNotRegex(output.lower(), "warning|error")

    def test_redis_py(self):
        self.fill()
        client = self.connect(db=1, client_name="py")
        self.assertTrue(client.set("a", b"\0\xff", ex=100, nx=True))
        client.execute_command("PAGE OUT a")
        self.assertEqual(client.pipeline().get("a").incr("n").rename("a", "b").execute(),
                         [b"\0\xff", 1, True])
        self.assertAlmostEqual(client.ttl("b"), 100, delta=PATIENCE / 2)
        with client.pipeline() as pipeline, self.assertRaises(redis.WatchError):
            pipeline.watch("n")
            client.incr("n")
            pipeline.multi()
            pipeline.delete("n").execute()
        self.assertEqual(len(set(self.redis.scan_iter("key:*", count=200))), 3000)
        self.assertEqual(client.info()["db1"]["expires"], 1)
        self.assertEqual(client.client_info()["name"], "py")
        self.assertIn("py", [entry["name"] for entry in client.client_list()])
        self.assertEqual(client.command()["mset"]["step_count"], 2)
        client.config_set("slowlog-log-slower-than", 0)
        client.echo("slow")
        self.assertIn(b"ECHO slow", [entry["command"] for entry in client.slowlog_get()])
        with self.connect().monitor() as monitor:
            client.get("watched")
            self.assertEqual(monitor.next_command()["command"], "GET watched")
        with self.assertRaises(redis.RedisError):
            self.connect(password="wrong").ping()

    def test_django(self):
        cache = django_cache("django.core.cache.backends.redis.RedisCache",
                             f"redis://127.0.0.1:{self.port}/1", OPTIONS={"password": PASSWORD})
        pages = {f"page:{i}": {"html": str(i) * 1000} for i in range(2000)}
        self.assertEqual(cache.set_many(pages, timeout=600), [])
        self.assertEqual(cache.get_many(pages), pages)
        self.assertEqual([cache.add("n", 1), cache.add("n", 2), cache.incr("n", 5)],
                         [True, False, 6])
        self.assertTrue(cache.touch("page:0", None) and cache.touch("page:1", 50))
        self.assertEqual(cache.get_or_set("page:0", "other"), pages["page:0"])
        cache.delete_many(["page:0", "page:1"])
        self.assertEqual(["page:1" in cache, "page:2" in cache], [False, True])
        self.redis.set("other database", 1)
        cache.clear()
        self.assertEqual([cache.get("n"), self.redis.dbsize()], [None, 1])

    def node(self, library):
        script = Path(__file__).with_name("node_clients.js")
        self.assertIn("passed", self.run_program(
            "node", script, library, str(self.port), PASSWORD,
            NODE_PATH=str(BUILD / "test-clients" / "node_modules")))

    def test_node_redis(self):
        self.node("node-redis")

    def test_ioredis(self):
        self.node("ioredis")

    def test_prometheus_exporter(self):
        self.fill()
        self.redis.expire("key:1", 1000)
        self.redis.get("none")
        port = free_port()
        with tempfile.TemporaryFile() as log:
            exporter = self.spawn(
                ["prometheus-redis-exporter", "-redis.addr", f"127.0.0.1:{self.port}",
                 "-redis.password", PASSWORD, "-web.listen-address", f"127.0.0.1:{port}",
                 "-check-keys", "db0=key:5"], stderr=log)
            await_port(port, exporter)
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with opener.open(f"http://127.0.0.1:{port}/metrics", timeout=PATIENCE) as response:
                metrics = response.read().decode().splitlines()
            log.seek(0)
            self.assertNotRegex(log.read().decode(), "level=(error|warn)")
        for line in ('redis_up 1', 'redis_db_keys{db="db0"} 3000', 'redis_slowlog_length',
                     'redis_db_keys_expiring{db="db0"} 1', 'redis_keyspace_misses_total 1',
                     'redis_memory_max_bytes 2.097152e+06', 'redis_config_maxclients',
                     'redis_key_size{db="db0",key="key:5"} 1005',
                     'redis_exporter_last_scrape_error{err=""} 0'):
            self.assertTrue(any(metric.startswith(line) for metric in metrics), line)


if __name__ == "__main__":
    unittest.main(argv=[*sys.argv, "-v"])
