"""The HTTP routes against their real readers: a JSON Schema validator, promtool and Chromium."""

import json
import math
import os
import shutil
import subprocess
import tempfile
import unittest
import urllib.request
from pathlib import Path

import jsonschema
import redis

from support import BUILD, PATIENCE, await_port, free_port

HERE = Path(__file__).resolve().parent
SCHEMA = json.loads((HERE.parent.parent / "docs" / "stats.schema.json").read_text())
TOOLS = BUILD / "test-clients"
# Several times what the server's RAM holds.
WORKLOAD = ["--keys", "60000", "--value-size", "100-1000", "--zipf", "0.9", "--pipeline", "8"]


def closed(schema):
    """The schema, but refusing the fields that it does not describe."""
    if not isinstance(schema, dict):
        return schema
    copy = {name: closed(part) for name, part in schema.items()}
    return {"additionalProperties": False, **copy} if "properties" in schema else copy


class Http(unittest.TestCase):
    def start(self, *flags):
        home = tempfile.TemporaryDirectory(dir=BUILD)
        self.addCleanup(home.cleanup)
        self.port, self.stats_port = free_port(), free_port()
        self.server = subprocess.Popen(
            [BUILD / "framecache-server", "--port", str(self.port), "--stats-port",
             str(self.stats_port), "--maxmemory", "8mb", *flags],
            cwd=home.name, stderr=subprocess.DEVNULL)
        self.addCleanup(self.server.wait)
        self.addCleanup(self.server.kill)
        await_port(self.stats_port, self.server)
        self.redis = redis.Redis("127.0.0.1", self.port, socket_timeout=PATIENCE)
        self.addCleanup(self.redis.connection_pool.disconnect)

    def run_program(self, *command, data=None, **environment):
        result = subprocess.run(command, input=data, env={**os.environ, **environment}, text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=PATIENCE)
        self.assertEqual(result.returncode, 0, result.stdout)
        return result.stdout

    def load_command(self):
        return [str(BUILD / "framecache-load"), "--port", str(self.port), *WORKLOAD]

    def load(self):
        self.run_program(*self.load_command(), "--requests", "100000")

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{self.stats_port}{path}", timeout=PATIENCE) as response:
            return response.read().decode()

    def valid_stats(self):
        stats = json.loads(self.get("/stats"))
        jsonschema.validate(stats, closed(SCHEMA))
        return stats

    def valid_metrics(self):
        """The value of each series, by its name without the prefix."""
        text = self.get("/metrics")
        promtool = shutil.which("promtool") or TOOLS / "promtool"
        self.assertEqual(self.run_program(promtool, "check", "metrics", data=text), "")
        samples = [line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#")]
        metrics = {name.removeprefix("framecache_"): float(value) for name, value in samples}
        self.assertEqual(len(metrics), len(samples), "a series is repeated")
        return metrics

    def assert_no_series(self, metrics, *prefixes):
        self.assertEqual([name for name in metrics if name.startswith(prefixes)], [])

    def test_the_schema_refuses_what_is_wrong(self):
        self.start()
        stats = self.valid_stats()
        jsonschema.validate({**stats, "from_a_later_release": 1}, SCHEMA)
        for wrong in ({**stats, "undescribed": 1},
                      {**stats, "disk": {**stats["disk"], "undescribed": 1}},
                      {**stats, "shadows": {"lru": {"miss_ratio": 1.5}}},
                      {**stats, "keys": {}}):
            with self.assertRaises(jsonschema.ValidationError):
                jsonschema.validate(wrong, closed(SCHEMA))

    def test_an_empty_server_claims_nothing(self):
        self.start()
        stats = self.valid_stats()
        self.assertEqual([stats["miss_ratio_curve"], stats["memory_needed"], stats["shadows"]],
                         [[], [], {}])
        self.assertEqual([stats["estimates"]["curve"], stats["estimates"]["shadows"]],
                         ["too little data"] * 2)
        self.assertEqual(stats["advice_kind"], "too_little_data")
        latency = stats["latency"]
        self.assertEqual([latency["command_us"]["p50"], latency["fault_us"]["mean"],
                          latency["effective_access_us"], stats["victim_age_seconds"]["p99"],
                          stats["disk"]["write_amplification"],
                          stats["estimates"]["least_miss_ratio"]], [None] * 6)
        self.assert_no_series(self.valid_metrics(), "curve_", "shadow_miss", "maxmemory_needed",
                              "hit_ratio", "command_latency", "fault_latency", "effective_access",
                              "victim_age", "disk_write_amplification", "least_miss_ratio")

    def test_a_loaded_server_says_the_same_in_every_format(self):
        self.start()
        self.load()
        stats, metrics, info = self.valid_stats(), self.valid_metrics(), self.redis.info()

        curve = stats["miss_ratio_curve"]
        self.assertEqual(len(curve), 33)
        self.assertEqual(curve[16]["bytes"], stats["frames"]["total"] * stats["frames"]["size"])
        self.assertGreater(curve[0]["miss_ratio"], curve[-1]["miss_ratio"])
        for point, multiple in ((0, "0.0625"), (16, "1"), (20, "2"), (32, "16")):
            self.assertAlmostEqual(metrics[f'curve_miss_ratio{{pool_multiple="{multiple}"}}'],
                                   curve[point]["miss_ratio"], delta=0.01)

        self.assertEqual(len(stats["shadows"]), 8)
        for name, shadow in stats["shadows"].items():
            for other in (metrics[f'shadow_miss_ratio{{policy="{name}"}}'],
                          info[f"shadow_miss_ratio_{name}"]):
                self.assertAlmostEqual(other, shadow["miss_ratio"], delta=0.01)

        # Far more than 1% of these reads are the first of their key.
        self.assertEqual(stats["memory_needed"][2], {
            "ram_hit_ratio": 0.99, "reachable": False,
            "frames": None, "bytes": None, "maxmemory": None})
        self.assertEqual(metrics['maxmemory_needed_bytes{ram_hit_ratio="0.99"}'], math.inf)
        self.assertEqual(info["maxmemory_needed_99"], "unreachable")

        faults, keys = stats["references"]["faults"], stats["keys"]["total"]
        self.assertGreater(faults, 0)
        self.assertEqual([metrics["faults_total"], info["page_faults"]], [faults] * 2)
        self.assertEqual(metrics['database_keys{database="0"}'], keys)
        self.assertEqual(metrics[f'advice_info{{advice_kind="{stats["advice_kind"]}"}}'], 1)
        microseconds = stats["latency"]["fault_us"]["p50"]
        for other in (metrics['fault_latency_seconds{percentile="50"}'] * 1e6,
                      info["fault_latency_usec"]["p50"]):
            self.assertAlmostEqual(other / microseconds, 1, delta=0.5)

    def test_a_plain_cache_without_shadows(self):
        self.start("--maxdisk", "0", "--shadows", "no")
        self.load()
        stats = self.valid_stats()
        self.assertEqual([stats["estimates"]["curve"], stats["estimates"]["shadows"]],
                         ["ready", "off"])
        self.assertEqual([stats["shadows"], stats["disk"]["write_amplification"]], [{}, None])
        self.assert_no_series(self.valid_metrics(), "shadow_", "fault_latency",
                              "disk_write_amplification")

    def test_dashboard(self):
        self.start("--maxdisk", "0", "--shadows", "no")
        self.load()
        bare_url = f"http://127.0.0.1:{self.stats_port}/"
        self.start("--maxdisk", "20mb")  # less than the workload, so that keys are evicted
        self.assertIn("passed", self.run_program(
            "node", HERE / "dashboard.js", json.dumps({
                "chromium": shutil.which("chromium"), "screenshots": str(TOOLS / "screenshots"),
                "pid": self.server.pid, "port": self.port,
                "url": f"http://127.0.0.1:{self.stats_port}/",
                "settings": {"maxmemory": "8mb", "maxdisk": "20mb"},
                "load": self.load_command(), "bareUrl": bare_url}),
            NODE_PATH=str(TOOLS / "node_modules")))
