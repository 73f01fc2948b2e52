"""The time from starting a server on its saved data to its first answer."""

import contextlib
import time
from functools import partial
from pathlib import Path

from harness.contenders import Contender, redis
from harness.control import Refusal, ask
from harness.figures import Sample, Table, Target, View
from harness.lab import Lab, Row, Trial, interleave, noting_failure
from harness.storage import uncache_all
from servers import START_TIMEOUT_SECONDS, Server

CASE = "Start"
SECONDS, CPU_SECONDS = "seconds", "CPU seconds"
FACTOR = 10


def first_answer(server: Server, key: int) -> bytes:
    while True:
        try:
            return ask(server, f"GET key:{key:012d}")
        except Refusal as refusal:
            late = time.monotonic() > server.started + START_TIMEOUT_SECONDS
            if late or "-LOADING" not in str(refusal):
                raise
        time.sleep(0.005)


def measure(lab: Lab, contender: Contender, directory: Path, keys: int) -> Sample:
    uncache_all(directory)
    with lab.serving(contender, directory) as server:
        value = first_answer(server, keys // 2)
        sample = Sample({SECONDS: time.monotonic() - server.started,
                         CPU_SECONDS: server.cpu_seconds()})
        if len(value) != lab.value_bytes or int(ask(server, "DBSIZE")) != keys:
            sample.flaws.append("it did not come back with every key")
        server.stop()
    return sample


def run(lab: Lab, table: Table) -> None:
    keys = FACTOR * lab.load.keys
    table.method = (f"From the start of the process to the first GET that returns a value, with "
                    f"{keys:,} keys of {lab.value_bytes} B saved and the files out of the page "
                    f"cache. Redis loads its RDB file; framecache reads its summaries, and pages "
                    f"values in afterwards.")
    with contextlib.ExitStack() as stack:
        trials: list[Trial] = []
        for contender in (redis(), *lab.resident(keys, True)):
            directory = stack.enter_context(lab.scratch())
            with noting_failure(table, contender.name), lab.serving(contender, directory) as server:
                lab.prepare(server, lab.load.but(keys=keys).filling())
                ask(server, "SAVE")
                server.stop()
                trials.append((CASE, server.name,
                               partial(measure, lab, contender, directory, keys)))
        interleave(table, lab.slow_runs, trials)


def speed_up(view: View) -> float:
    return view.of("redis", CASE, SECONDS) / view.own(CASE, SECONDS)


ROW = Row("startup", "Start-up", run, [
    Target("Redis's time to start, over framecache's", speed_up, "at least", 3),
], [SECONDS, CPU_SECONDS])
