"""What is installed and packaged from the existing build, and the image's health check."""

import gzip
import re
import resource
import shutil
import unittest
import urllib.request
from pathlib import Path

import redis

from support import BUILD, PATIENCE, SOURCE, ProgramTest, free_port

PROGRAMS = ("framecache-server", "framecache-sim", "framecache-load")
UNIT = "lib/systemd/system/framecache.service"


def start_command(unit: Path) -> list[str]:
    line = re.findall("^ExecStart=.*", unit.read_text(), re.MULTILINE)[0]
    return re.findall('"(.*?)"', line)


class Packaging(ProgramTest):
    def flags_of(self, program: Path) -> list[str]:
        flags = re.findall(r"^  --(\S+)", self.output_of(program, "--help"), re.MULTILINE)
        self.assertGreater(len(flags), 10)
        return flags

    def install(self) -> list[str]:
        """Returns the command that the unit runs."""
        prefix = self.home / "a prefix"
        self.output_of("cmake", "--install", BUILD, "--prefix", prefix)
        return start_command(prefix / UNIT)

    def test_installing_again_keeps_the_config(self) -> None:
        config = Path(self.install()[1])
        self.assertEqual(config, self.home / "a prefix/etc/framecache/framecache.conf")
        config.write_text("maxmemory 1gb\n")
        self.install()
        self.assertEqual(config.read_text(), "maxmemory 1gb\n")

    def test_the_sample_config_has_every_setting_with_its_default(self) -> None:
        server, config = map(Path, self.install())
        sample = re.sub(r"^#(?=\w)", "", config.read_text(), flags=re.MULTILINE)
        self.assertCountEqual(re.findall(r"^\w\S*", sample, re.MULTILINE), self.flags_of(server))
        config.write_text(sample)
        settings = []
        for command in ([server, config], [server]):
            port = free_port()
            self.start(port, *command, "--port", str(port), "--stats-port", "0",
                       "--dir", str(port), "--maxmemory", "8mb")
            settings.append({**self.connect(port).config_get(), "port": "", "dir": ""})
        self.assertEqual(settings[0], settings[1])

    @unittest.skipUnless(shutil.which("dpkg-deb"), "this is not Debian or Ubuntu")
    def test_the_debian_package(self) -> None:
        self.output_of("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.home)
        [package] = self.home.glob("framecache_*.deb")
        depends = self.output_of("dpkg-deb", "--field", package, "Depends")
        for name in ("adduser", "libc6", "libevent", "libhiredis", "libjansson", "libluajit",
                     "libmd", "liburing"):
            self.assertIn(name, depends)
        root = self.home / "root"
        self.output_of("dpkg-deb", "--raw-extract", package, root)
        for program in PROGRAMS:
            page = gzip.decompress((root / f"usr/share/man/man1/{program}.1.gz").read_bytes())
            listed = re.findall(r"^\\fB--(\S+)\\fR", page.decode().replace(r"\-", "-"), re.M)
            self.assertEqual(listed, self.flags_of(root / "usr/bin" / program))

        server, config = start_command(root / "usr" / UNIT)
        self.assertEqual(server, "/usr/bin/framecache-server")
        self.assertEqual((root / "DEBIAN/conffiles").read_text().split(), [config])
        port, stats_port = free_port(), free_port()
        self.start(port, f"{root}{server}", f"{root}{config}", "--dir", "store",
                   "--port", str(port), "--stats-port", str(stats_port))
        cache = self.connect(port)
        cache.set("greeting", "hello")
        self.assertEqual(cache.execute_command("PAGE", "OUT", "greeting"), 1)
        self.assertEqual(cache.get("greeting"), "hello")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{stats_port}/", timeout=PATIENCE) as response:
            self.assertEqual(response.read(), (SOURCE / "server/dashboard/index.html").read_bytes())

    def test_the_files_that_the_image_is_built_from_are_enough_to_install(self) -> None:
        rules = re.findall("^[^#\n].*", (SOURCE / ".dockerignore").read_text(), re.MULTILINE)
        self.assertEqual(rules[0], "*")
        context, build = self.home / "context", self.home / "build"
        context.mkdir()
        for rule in rules[1:]:
            self.assertRegex(rule, r"^![\w.-]+$", "this test understands no other kind of rule")
            self.output_of("cp", "-R", SOURCE / rule[1:], context)
        # Configuring fails if a source file is missing, so the compiling can be borrowed.
        self.output_of("cmake", "-S", context, "-B", build, "-DFRAMECACHE_TESTS=OFF")
        for product in (*PROGRAMS, *(f"packaging/{program}.1" for program in PROGRAMS),
                        "packaging/framecache.conf"):
            shutil.copy(BUILD / product, build / product)
        self.output_of("cmake", "--install", build, "--prefix", self.home / "prefix")
        self.assertTrue((self.home / "prefix" / UNIT).is_file())

    def test_the_health_check(self) -> None:
        port, stats_port = free_port(), free_port()
        check = ("env", f"HEALTHCHECK_PORT={stats_port}", SOURCE / "docker/healthcheck")
        self.assertIn("refused", self.output_of(*check, status=1))
        server = self.start_server(port, "--stats-port", str(stats_port))
        cache = self.connect(port)
        cache.config_set("requirepass", "secret")
        self.assertEqual(self.output_of(*check), "/health answers 200\n")

        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (1, 1))  # its disk now fails
        cache.set("key", "value")
        self.assertRaises(redis.ResponseError, cache.save)
        self.assertEqual(self.output_of(*check, status=1), "/health answers 503\n")
