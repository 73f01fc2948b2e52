"""Starts servers for the benchmarks, and talks to them."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Optional

RUN_TIMEOUT_SECONDS = 600
START_TIMEOUT_SECONDS = 120


@dataclass
class Server:
    name: str
    port: int
    process: "subprocess.Popen[bytes]"
    core: int
    directory: Path
    started: float  # by time.monotonic()

    def pin_threads(self) -> None:
        """io_uring's workers do not inherit the core of the thread that they work for."""
        for thread in os.listdir(f"/proc/{self.process.pid}/task"):
            with contextlib.suppress(OSError):  # it has ended, or an old kernel will not move it
                os.sched_setaffinity(int(thread), {self.core})

    def stop(self) -> None:
        """Lets it save what it holds."""
        self.process.terminate()
        if self.process.wait(RUN_TIMEOUT_SECONDS):
            sys.exit(f"{self.name} did not stop cleanly")

    def cpu_seconds(self) -> float:
        """User and system time of all its threads."""
        return time.clock_gettime(~self.process.pid << 3 | 2)  # as clock_getcpuclockid() makes it

    def rss_bytes(self) -> int:
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE")

    def cli(self, *arguments: str, data: bytes = b"") -> str:
        return subprocess.run(["redis-cli", "-p", str(self.port), *arguments], input=data,
                              check=True, capture_output=True,
                              timeout=RUN_TIMEOUT_SECONDS).stdout.decode()

    def info(self, name: str) -> str:
        lines = self.cli("INFO").splitlines()
        return next(line.split(":", 1)[1] for line in lines if line.startswith(name + ":"))


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_until_listening(server: Server, log: Path) -> None:
    deadline = time.monotonic() + START_TIMEOUT_SECONDS
    while server.process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", server.port)):
            return
        time.sleep(0.002)
    sys.exit(f"{server.name} did not start:\n{log.read_text()}")


def spell_out(command: list[str], port: int, directory: Path) -> list[str]:
    """Fills in {port} and {dir}. A command without {port} must take --bind and --port."""
    if not any("{port}" in word for word in command):
        command = [*command, "--bind", "127.0.0.1", "--port", "{port}"]
    return [word.replace("{port}", str(port)).replace("{dir}", str(directory)) for word in command]


@contextlib.contextmanager
def running(name: str, command: list[str], core: int,
            directory: Optional[Path] = None) -> Iterator[Server]:
    """It works in `directory`, or else in a temporary one."""
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="framecache-bench-") as temporary:
        log = Path(temporary, "log")
        directory = directory or Path(temporary)
        started = time.monotonic()
        with log.open("wb") as output:
            process = subprocess.Popen(
                ["taskset", "-c", str(core), *spell_out(command, port, directory)],
                cwd=directory, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            server = Server(name, port, process, core, directory, started)
            wait_until_listening(server, log)
            yield server
        finally:
            process.kill()
            process.wait()


def two_cores() -> tuple[int, int]:
    """One for the servers and one for their clients."""
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        sys.exit("the benchmark needs two cores: one for the servers and one for the client")
    return cores[0], cores[-1]


def start_tool(command: list[str]) -> "subprocess.Popen[bytes]":
    """framecache-load or framecache-sim, whose result first_row() then waits for."""
    return subprocess.Popen([*command, "--format", "json"], stdout=subprocess.PIPE)


def first_row(tool: "subprocess.Popen[bytes]") -> Any:
    output = tool.communicate()[0]
    if tool.returncode:
        sys.exit(f"{tool.args!r} failed")
    return json.loads(output)[0]


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def print_headings(*headings: str) -> None:
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))
