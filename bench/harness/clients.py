"""The programs that put load on a server, and what a run of one costs that server."""

import csv
import dataclasses
import json
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Optional

from harness.figures import CPU_NS, PER_CPU_SECOND, PER_SECOND, Sample
from servers import RUN_TIMEOUT_SECONDS, Server

WRITE_PERCENT = {"GET": 0, "SET": 100}


@dataclass(frozen=True)
class Load:
    """The flags of framecache-drive. Those that are 0 or empty are left to it."""
    keys: int
    value_size: str
    connections: int
    pipeline: int
    first_key: int = 0
    command: str = ""
    writes: int = 0
    fill: bool = False
    expire_at: int = 0
    rate: int = 0
    requests: int = 0
    duration: float = 0

    def but(self, **changes: Any) -> "Load":
        return dataclasses.replace(self, **changes)

    def of(self, command: str) -> "Load":
        return self.but(writes=WRITE_PERCENT[command])

    def sending(self, command: str) -> "Load":
        """In place of GET and SET. `framecache-drive --help` lists the placeholders."""
        return self.but(command=command)

    def times(self, requests: int) -> "Load":
        return self.but(requests=requests, duration=0)

    def lasting(self, seconds: float) -> "Load":
        return self.but(requests=0, duration=round(seconds, 3))

    def filling(self) -> "Load":
        """Writes each key once, as fast as can be."""
        pipeline = max(1, min(256, 256_000 // int(self.value_size.split("-")[-1])))
        return self.but(fill=True, connections=4, pipeline=pipeline, rate=0, requests=0, duration=0)

    def flags(self) -> list[str]:
        return ["--" + name.replace("_", "-") + ("" if value is True else f"={value}")
                for name, value in dataclasses.asdict(self).items() if value]


class Client:
    """A program that runs beside its caller, and ends with the `with` block at the latest."""

    def __init__(self, command: list[str]) -> None:
        self.name = Path(command[0]).name
        self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                        stderr=subprocess.PIPE, text=True)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def output(self, chore: Optional[Callable[[], None]] = None) -> str:
        """Waits for its end, and does the chore twenty times a second meanwhile."""
        deadline = time.monotonic() + RUN_TIMEOUT_SECONDS
        while time.monotonic() < deadline:
            try:
                output, errors = self.process.communicate(
                    timeout=0.05 if chore else RUN_TIMEOUT_SECONDS)
            except subprocess.TimeoutExpired:
                if chore:
                    chore()
                continue
            if self.process.returncode:
                raise RuntimeError(errors.strip() or f"{self.name} failed")
            return output
        raise TimeoutError(f"{self.name} did not end")


def tally_of(output: str) -> Any:
    return json.loads(output)[0]


def flaws_of(tally: Any, misses_expected: bool = False) -> list[str]:
    counts = {"misses": 0 if misses_expected else tally["misses"],
              "values of the wrong length": tally["wrong_lengths"],
              f"errors, such as {tally['first_error']}": tally["errors"]}
    return [f"{count:,} {what}" for what, count in counts.items() if count]


def throughput(requests: int, seconds: float, cpu_seconds: float) -> dict[str, float]:
    return {PER_CPU_SECOND: requests / cpu_seconds, CPU_NS: cpu_seconds * 1e9 / requests,
            PER_SECOND: requests / seconds}


def redis_benchmark(server: Server, load: Load) -> Sample:
    """It counts no misses, and needs a number of requests."""
    cpu = server.cpu_seconds()
    with Client(["redis-benchmark", "--csv", "-h", "127.0.0.1", "-p", str(server.port),
                 "-t", "SET" if load.writes else "GET", "-n", str(load.requests),
                 "-r", str(load.keys), "-d", load.value_size, "-c", str(load.connections),
                 "-P", str(load.pipeline)]) as client:
        rate = float(list(csv.reader(client.output(server.pin_threads).splitlines()))[-1][1])
    return Sample(throughput(load.requests, load.requests / rate, server.cpu_seconds() - cpu))
