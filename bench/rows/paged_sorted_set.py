"""One sorted set that grows to several times maxmemory: its RSS, its reads and its deletion."""

from harness.clients import Load
from harness.contenders import MIB, Contender
from harness.control import ask, page_stats, save
from harness.figures import PER_SECOND, Sample, Table, Target, over_case, own
from harness.lab import Lab, Row, noting_failure
from harness.workloads import ZADD, element_load
from rows.pauses import LONGEST_PAUSE_MS, PAUSE, pause_during
from servers import Server

RSS, COLD, STEADY = "RSS, MiB", "disk reads, cold", "disk reads, steady"
MEMORY, DISK = 64 * MIB, 4096 * MIB
ALLOWANCE = 16 * MIB  # what the guarantee allows beyond maxmemory
MEMBERS = 5_000_000
SIZES = {"1/1000": 1000, "1/100": 100, "1/10": 10, "all": 1}  # divisors of MEMBERS
COMMANDS = {"ZSCORE": "ZSCORE board mem:{key}", "ZRANK": "ZRANK board mem:{key}",
            "ZRANGE": "ZRANGE board {number} {number}", "ZADD": ZADD}
COLD_REQUESTS, STEADY_REQUESTS = 20, 20_000
FILL_STEP = 250_000  # members; RSS is taken after each step
FILLING, DELETION = "filling", "DEL"


def reads_during(lab: Lab, server: Server, load: Load) -> float:
    """For each request. Compaction's reads count too."""
    before = page_stats(server)["disk"]["reads"]
    lab.prepare(server, load)
    return float((page_stats(server)["disk"]["reads"] - before) / load.requests)


def measure(lab: Lab, server: Server, load: Load) -> Sample:
    cold = 0.0
    for _ in range(COLD_REQUESTS):
        ask(server, "PAGE OUT board")
        save(server)
        cold += reads_during(lab, server, load.times(1))
    steady = load.times(lab.scaled(STEADY_REQUESTS))
    lab.prepare(server, steady)
    return Sample({COLD: cold / COLD_REQUESTS, STEADY: reads_during(lab, server, steady),
                   RSS: server.rss_bytes() / MIB})


def grow(lab: Lab, server: Server, start: int, end: int) -> Sample:
    rss, seconds = 0, 0.0
    for first in range(start, end, FILL_STEP):
        load = element_load(lab).but(first_key=first, keys=min(FILL_STEP, end - first))
        seconds += lab.prepare(server, load.sending(ZADD).filling())["seconds"]
        rss = max(rss, server.rss_bytes())
    if (members := int(ask(server, "ZCARD board"))) != end:
        raise RuntimeError(f"it has {members:,} of {end:,} members")
    return Sample({RSS: rss / MIB, PER_SECOND: (end - start) / seconds})


def run_one(lab: Lab, table: Table, contender: Contender) -> None:
    with lab.serving(contender) as server:
        members = 0
        for size, divisor in SIZES.items():
            start, members = members, max(members + 1, lab.scaled(MEMBERS) // divisor)
            table.add(f"{FILLING}, {size}", server.name, grow(lab, server, start, members))
            load = element_load(lab).but(keys=members, connections=1, pipeline=1)
            for name, command in COMMANDS.items():
                table.add(f"{name}, {size}", server.name,
                          measure(lab, server, load.sending(command)))
        table.add(DELETION, server.name,
                  pause_during(lab, server, lambda worker: worker.run(("DEL", "board"))))


def run(lab: Lab, table: Table) -> None:
    memory = max(8 * MIB, lab.scaled(MEMORY))
    table.method = (
        f"A sorted set grows to {lab.scaled(MEMBERS):,} members with random scores under maxmemory "
        f"{memory / MIB:.0f}mb, and is measured at {', '.join(SIZES)} of them. Reads are per "
        f"command, for a random member or rank. A cold command follows a PAGE OUT of the whole "
        f"set, and a steady one follows {lab.scaled(STEADY_REQUESTS):,} like it. Another client "
        f"sends PINGs during the DEL and after it. Read-around is off, as its buffers would hide "
        f"reads of pages.")
    for contender in lab.framecaches(memory, DISK, "--read-around", "no"):
        with noting_failure(table, contender.name):
            run_one(lab, table, contender)


ROW = Row("paged-sorted-set", "A sorted set larger than RAM", run, [
    Target("RSS with all members, in MiB", own(f"{FILLING}, all", RSS), "at most",
           (MEMORY + ALLOWANCE) / MIB),
    *(Target(f"Reads of a cold {name}, over those with 1/1000 of the members",
             over_case(f"{name}, all", f"{name}, 1/1000", COLD), "at most", 3)
      for name in COMMANDS),
    Target("Longest wait of another client during DEL, in ms", own(DELETION, PAUSE), "below",
           LONGEST_PAUSE_MS),
], [COLD, STEADY, RSS])
