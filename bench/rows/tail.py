"""Latency at a fixed rate while the server does something big, and just before it does."""

import math
import time
from typing import Any, Callable

from harness.clients import Load, flaws_of, tally_of
from harness.contenders import MIB, Contender, disk_for
from harness.control import ask, page_stats, save
from harness.figures import Sample, Table, Target, over_case
from harness.lab import Lab, Row, noting_failure
from servers import Server

P999, MOST = "p99.9 us", "max us"
LATENCIES = {"p50 us": "p50_us", "p99 us": "p99_us", P999: "p999_us", MOST: "max_us"}
EVENT = "size of the event"
LEAD = 0.1  # of a window, before its event starts
GROWTH = 1 / 7  # the table grows by an eighth at a time, so this many new keys make all of it grow
LIVE_SHARE = 0.7

Counter = Callable[[Any], int]  # reads a measure of the event from PAGE STATS
Windows = tuple[Sample, Sample]  # the steady one, and the event's


def paced(lab: Lab) -> Load:
    return lab.load.but(rate=lab.rate).lasting(lab.seconds)


def sample_of(tally: Any, misses_expected: bool = False) -> Sample:
    return Sample({name: tally[field] for name, field in LATENCIES.items()},
                  flaws_of(tally, misses_expected))


def window(lab: Lab, server: Server, load: Load, counter: Counter, eventful: bool) -> Sample:
    """The counter must move if the window is to hold the event, and must not otherwise."""
    before = counter(page_stats(server))
    with lab.start_drive(server, load) as client:
        sample = sample_of(tally_of(client.output()))
    sample.values[EVENT] = counter(page_stats(server)) - before
    if eventful != (sample.values[EVENT] > 0):
        sample.flaws.append(f"the event was {'not ' if eventful else ''}in the window")
    return sample


def commanded(lab: Lab, server: Server, command: str, misses_expected: bool) -> Windows:
    load = paced(lab)
    with lab.start_drive(server, load) as client:
        steady = sample_of(tally_of(client.output()))
    keys = page_stats(server)["keys"]["total"]
    with lab.start_drive(server, load) as client:
        time.sleep(0.02 + LEAD * load.duration)  # it has to start and connect first
        sent = time.monotonic()
        ask(server, command)
        answered = time.monotonic()
        tally = tally_of(client.output())
    during = sample_of(tally, misses_expected)
    during.values.update({EVENT: keys, "reply ms": (answered - sent) * 1000})
    if not 0 < sent - tally["started_ns"] / 1e9 < load.duration / 2:
        during.flaws.append("the command was not in the first half of the window")
    return steady, during


def growth(lab: Lab, server: Server) -> Windows:
    def table_bytes(stats: Any) -> int:
        return int(stats["memory"]["page_table_bytes"])

    added = math.ceil(GROWTH * lab.load.keys)
    overwrites = paced(lab).of("SET").times(added)
    inserts = overwrites.times(0).but(fill=True, first_key=lab.load.keys, keys=added)
    return (window(lab, server, overwrites, table_bytes, False),
            window(lab, server, inserts, table_bytes, True))


def compaction(lab: Lab, server: Server) -> Windows:
    def compactions(stats: Any) -> int:
        return int(stats["disk"]["compactions"])

    load = paced(lab).of("SET")
    # A fill leaves a quarter of the disk free, which the steady window must not use up.
    load = load.times(min(int(load.rate * load.duration), load.keys // 16))
    time.sleep(load.requests / load.rate / 2)  # for the fill's writes to end
    steady = window(lab, server, load, compactions, False)
    lab.prepare(server, load.but(rate=0).times(load.keys // 2))  # more than the log has room for
    lab.prepare(server, load)  # works off the backlog of that
    return steady, window(lab, server, load, compactions, True)


def expiry(lab: Lab, server: Server) -> Windows:
    def expired(stats: Any) -> int:
        return int(stats["keys"]["expired"])

    load = paced(lab).but(first_key=lab.load.keys, keys=max(1, lab.load.keys // 10))
    lab.prepare(server, load.filling())
    save(server)
    # A rehearsal says how long it takes to write the keys and save them.
    start = time.time()
    lab.prepare(server, lab.load.filling())
    save(server)
    moment = time.time() + 2 * (time.time() - start) + load.duration + 1
    lab.prepare(server, lab.load.filling().but(expire_at=int(moment * 1000)))
    save(server)
    steady = window(lab, server, load, expired, False)
    spare = moment - LEAD * load.duration - 0.02 - time.time()
    time.sleep(max(spare, 0))
    during = window(lab, server, load, expired, True)
    if spare < 0:
        during.flaws.append("the keys began to expire before the window")
    return steady, during


def flush(lab: Lab, server: Server) -> Windows:
    save(server)
    return commanded(lab, server, "FLUSHALL", misses_expected=True)


def switch(lab: Lab, server: Server) -> Windows:
    save(server)
    policy = "sieve" if page_stats(server)["active_policy"] == "lru" else "lru"
    return commanded(lab, server, f"CONFIG SET maxmemory-policy {policy}", misses_expected=False)


def diskless(lab: Lab) -> list[Contender]:
    return lab.resident(2 * lab.load.keys, False)


def with_disk(lab: Lab) -> list[Contender]:
    return lab.resident(2 * lab.load.keys, True)


def crowded(lab: Lab) -> list[Contender]:
    return lab.framecaches(max(4 * MIB, 64 * lab.load.keys),
                           disk_for(lab.load.keys, lab.value_bytes, LIVE_SHARE))


EVENTS = {"table growth": (growth, diskless), "compaction": (compaction, crowded),
          "mass expiry": (expiry, with_disk), "FLUSHALL": (flush, with_disk),
          "policy switch": (switch, with_disk)}


def steady_case(event: str) -> str:
    return f"before {event}"


def run(lab: Lab, table: Table) -> None:
    table.method = (
        f"{lab.load.keys:,} keys, {lab.rate:,} requests a second, each timed from when it was due. "
        f"Each run starts a server, and takes a steady window and then the event's, of "
        f"{lab.seconds:g} s. Growth is SETs of a seventh more keys, however long that takes, "
        f"against as many overwrites, with no disk. Compaction is overwrites of keys that are "
        f"mostly paged out, with the disk {LIVE_SHARE:.0%} live, against the same before the log "
        f"has filled. The rest are GETs, with the disk on and every key saved: of other keys while "
        f"all of these expire at once, and of these keys across FLUSHALL, after which they miss, "
        f"and CONFIG SET maxmemory-policy. An event's size is the bytes that the table gained, the "
        f"segments compacted, or the keys affected within the window.")
    for _ in range(lab.slow_runs):
        for event, (stage, entrants) in EVENTS.items():
            for contender in entrants(lab):
                with noting_failure(table, f"{event}, {contender.name}"), \
                        lab.serving(contender) as server:
                    lab.prepare(server, lab.load.filling())
                    steady, during = stage(lab, server)
                    table.add(steady_case(event), server.name, steady)
                    table.add(event, server.name, during)


ROW = Row("tail", "Tail latency", run, [
    Target(f"p99.9 during {event}, over the steady state's",
           over_case(event, steady_case(event), P999), "at most", 3) for event in EVENTS
], [P999, MOST])
