"""Small edits and ranged reads of one large value, in a fresh pool and in a churned one."""

import random
import time
from functools import partial
from typing import Callable

from harness.clients import Load
from harness.contenders import MIB, redis
from harness.figures import CPU_NS, Sample, Table, Target, over_peer
from harness.lab import Lab, Row, interleave, noting_failure
from harness.session import Command, Session
from servers import Server

MEMORY, DISK = 64 * MIB, 4096 * MIB
VALUE_BYTES = 15_000_000
RANGE = 16  # the bytes that SETRANGE writes and GETRANGE reads
CHURN_KEYS, CHURN_WRITES, CHURN_SIZES = 400_000, 900_000, "16-400"
STATES = ("fresh", "churned")
PIPELINES = {"": 1, ", pipelined": 32}
RUN_SHARE = 8  # of the usual length
WARM_UP_STRIDE, WARM_UP_PASSES = 4096, 3

# Each makes a command for an offset in bytes.
COMMANDS: dict[str, Callable[[int], Command]] = {
    "SETBIT": lambda at: ("SETBIT", "large", 8 * at + at % 7, at % 2),
    "GETBIT": lambda at: ("GETBIT", "large", 8 * at + at % 7),
    "SETRANGE": lambda at: ("SETRANGE", "large", at, b"x" * RANGE),
    "GETRANGE": lambda at: ("GETRANGE", "large", at, at + RANGE - 1),
}


def store_value(server: Server, length: int) -> None:
    """It is then read all over, so that the policy keeps it in RAM."""
    with Session(server) as session:
        session.run(("SET", "large", random.randbytes(length)))
        for _ in range(WARM_UP_PASSES):
            session.run(*map(COMMANDS["GETBIT"], range(0, length, WARM_UP_STRIDE)))


def measure(server: Server, command: str, pipeline: int, length: int, seconds: float) -> Sample:
    server.pin_threads()
    with Session(server) as session:
        requests, cpu, end = 0, server.cpu_seconds(), time.monotonic() + seconds
        while not requests or time.monotonic() < end:
            session.run(*(COMMANDS[command](random.randrange(length - RANGE))
                          for _ in range(pipeline)))
            requests += pipeline
        return Sample({CPU_NS: (server.cpu_seconds() - cpu) * 1e9 / requests})


def run(lab: Lab, table: Table) -> None:
    length = max(MIB, lab.scaled(VALUE_BYTES))
    churn = Load(lab.scaled(CHURN_KEYS), CHURN_SIZES, 8, 16, writes=100,
                 requests=lab.scaled(CHURN_WRITES))
    table.method = (
        f"One connection works at random offsets of a value of {length:,} B, on ranges of "
        f"{RANGE} B. framecache has maxmemory {MEMORY // MIB}mb and its disk, and Redis has "
        f"neither a limit nor a log. The churn is {churn.requests:,} writes of {CHURN_SIZES} B "
        f"over {churn.keys:,} keys, and comes before the value is stored.")
    for state in STATES:
        with lab.filled(table, [redis(), *lab.framecaches(MEMORY, DISK)]) as servers:
            ready = []
            for server in servers:
                with noting_failure(table, f"{state}, {server.name}"):
                    if state == "churned":
                        lab.prepare(server, churn)
                    store_value(server, length)
                    ready.append(server)
            interleave(table, lab.runs, [
                (f"{command}{suffix}, {state}", server.name,
                 partial(measure, server, command, pipeline, length, lab.seconds / RUN_SHARE))
                for command in COMMANDS for suffix, pipeline in PIPELINES.items()
                for server in ready])


ROW = Row("edits", "Small edits of a large value", run, [
    Target(f"CPU time of a {command}{suffix}, {state}, over Redis's",
           over_peer("redis", f"{command}{suffix}, {state}", CPU_NS), "at most", 2)
    for state in STATES for command in COMMANDS for suffix in PIPELINES
], [CPU_NS])
