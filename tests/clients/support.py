"""Starting real programs on free loopback ports, for the tests in this folder."""

import os
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path
from typing import Union

import redis

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ["FRAMECACHE_BUILD"]).resolve()
PATIENCE = 120

Word = Union[str, Path]

_ports_given: set[int] = set()


def free_port() -> int:
    """Never the same one twice, as the first taker may not be listening yet."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port: int = probe.getsockname()[1]
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def await_port(port: int, process: "subprocess.Popen[bytes]") -> None:
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        try:
            return socket.create_connection(("127.0.0.1", port)).close()
        except OSError:
            time.sleep(0.02)
    raise AssertionError(f"{process.args!r} did not start")


class ProgramTest(unittest.TestCase):
    """Each test has a directory, `home`, in which its programs run. They end when it does."""

    def setUp(self) -> None:
        home = tempfile.TemporaryDirectory(dir=BUILD)
        self.addCleanup(home.cleanup)
        self.home = Path(home.name)

    def start(self, port: int, *command: Word) -> "subprocess.Popen[bytes]":
        process = subprocess.Popen(command, cwd=self.home, stderr=subprocess.DEVNULL)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        await_port(port, process)
        return process

    def start_server(self, port: int, *flags: Word) -> "subprocess.Popen[bytes]":
        return self.start(port, BUILD / "framecache-server", "--port", str(port),
                          "--stats-port", "0", "--dir", f"store-{port}", *flags)

    def connect(self, port: int) -> redis.Redis:
        client = redis.Redis("127.0.0.1", port, socket_timeout=PATIENCE, decode_responses=True)
        self.addCleanup(client.connection_pool.disconnect)
        return client

    def output_of(self, *command: Word, status: int = 0) -> str:
        result = subprocess.run(command, cwd=self.home, stdout=subprocess.PIPE, text=True,
                                stderr=subprocess.STDOUT, timeout=PATIENCE)
        self.assertEqual(result.returncode, status, result.stdout)
        return result.stdout
