"""Running one test twice: on redis-server, and on a framecache that pages its keys out.

The first run shows that what the test expects is what Redis does.
"""

import functools
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import redis

from support import PATIENCE, ProgramTest, free_port

HOUR = 3600  # for locks, windows and expiries that must outlast any test

Result = TypeVar("Result")
Test = TypeVar("Test", bound=ProgramTest)


class Server:
    """A real Redis. Its client is `redis`."""

    def __init__(self, test: ProgramTest) -> None:
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.start(test)
        self.redis = test.connect(self.port)

    def start(self, test: ProgramTest) -> None:
        test.start(self.port, "redis-server", "--bind", "127.0.0.1", "--port", str(self.port),
                   "--save", "", "--logfile", "redis.log")

    def page_out(self) -> None:
        """Moves every key of database 0 to the disk, if the server has one."""

    def in_parallel(self, times: int, action: Callable[[], Result]) -> list[Result]:
        """Eight threads share the calls, while keys are paged out again and again."""
        self.page_out()
        with ThreadPoolExecutor(8) as threads:
            calls = [threads.submit(action) for _ in range(times)]
            while wait(calls, timeout=0.005).not_done:
                self.page_out()
        return [call.result() for call in calls]


class Framecache(Server):
    def start(self, test: ProgramTest) -> None:
        test.start_server(self.port, "--maxmemory", "2mb")

    def page_out(self) -> None:
        if keys := self.redis.keys():
            self.redis.execute_command("PAGE", "OUT", *keys)

    def faults_from_disk(self) -> int:
        references = json.loads(self.redis.execute_command("PAGE", "STATS"))["references"]
        return int(references["faults"] - references["soft_faults"])


def on_both_servers(method: Callable[[Test, Server], None]) -> Callable[[Test], None]:
    """The test is given a new server of each kind. It fails unless framecache read its disk."""

    @functools.wraps(method)
    def run_twice(test: Test) -> None:
        with test.subTest("redis-server"):
            method(test, Server(test))
        with test.subTest("framecache"):
            server = Framecache(test)
            method(test, server)
            test.assertGreater(server.faults_from_disk(), 0, "no key was read from the disk")

    return run_twice


def next_message(subscriber: redis.client.PubSub) -> tuple[object, ...]:
    """Waits for it, and returns its type, channel and data."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if message := subscriber.get_message(timeout=1):
            return message["type"], message["channel"], message["data"]
    raise AssertionError("no message came")
