"""How long one client waits while another works on a very large value."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Callable

from harness.contenders import MIB, redis
from harness.figures import Sample, Table, Target, own
from harness.lab import Lab, Row, interleave
from harness.session import Session
from servers import Server

PAUSE = "longest wait, ms"
MEMORY, DISK = 256 * MIB, 4096 * MIB
VALUE_BYTES = 100_000_000
SETBITS = 20
PROBE_GAP_SECONDS = 0.0005
AFTERMATH = 1.5  # in lengths of a run; it covers the write-back or the freeing that follows
LONGEST_PAUSE_MS = 25


def set_bits(session: Session, value: bytes) -> None:
    for _ in range(SETBITS):
        session.run(("SETBIT", "large", random.randrange(8 * len(value)), 1))
        time.sleep(0.01)


# In the order in which they run.
ACTIONS: dict[str, Callable[[Session, bytes], None]] = {
    "SET": lambda session, value: session.run(("SET", "large", value)),
    "SETBIT": set_bits,
    "GET": lambda session, _: session.run(("GET", "large")),
    "DEL": lambda session, _: session.run(("DEL", "large")),
}


def longest_wait(session: Session, stop: threading.Event) -> float:
    longest = 0.0
    while not stop.wait(PROBE_GAP_SECONDS):
        start = time.monotonic()
        session.run(("PING",))
        longest = max(longest, time.monotonic() - start)
    return longest


def pause_during(lab: Lab, server: Server, action: Callable[[Session], None]) -> Sample:
    server.pin_threads()
    stop = threading.Event()
    with Session(server) as worker, Session(server) as other, ThreadPoolExecutor(1) as pool:
        probe = pool.submit(longest_wait, other, stop)
        try:
            action(worker)
            time.sleep(AFTERMATH * lab.seconds)
        finally:
            stop.set()
        return Sample({PAUSE: 1000 * probe.result()})


def measure(lab: Lab, server: Server, action: str, value: bytes) -> Sample:
    return pause_during(lab, server, lambda worker: ACTIONS[action](worker, value))


def run(lab: Lab, table: Table) -> None:
    value = random.randbytes(lab.scaled(VALUE_BYTES))
    table.method = (
        f"One client stores a value of {len(value):,} B, sets {SETBITS} of its bits, reads it and "
        f"deletes it. Another sends PINGs during each of those and for "
        f"{AFTERMATH * lab.seconds:g} s afterwards. framecache has writeback-seconds 1, and Redis "
        f"has no log.")
    entrants = [redis(), *lab.framecaches(MEMORY, DISK, "--writeback-seconds", "1")]
    with lab.filled(table, entrants) as servers:
        interleave(table, lab.slow_runs, [
            (action, server.name, partial(measure, lab, server, action, value))
            for server in servers for action in ACTIONS])


ROW = Row("pauses", "Pauses caused by a very large value", run, [
    Target(f"Longest wait of another client during {action}, in ms", own(action, PAUSE), "below",
           LONGEST_PAUSE_MS) for action in ACTIONS
], [PAUSE])
