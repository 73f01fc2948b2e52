"""Pipelined GET and SET with the disk on."""

from functools import partial

from harness.contenders import redis
from harness.control import save
from harness.figures import PER_CPU_SECOND, PER_SECOND, Table, Target, over_case, over_peer
from harness.lab import Lab, Row, interleave

NO_DISK = "GET, maxdisk 0"
SET_STRETCH = 10  # a run of the usual length would end before write-back began
UNCHANGED = 0.95  # allows for the noise between runs


def run(lab: Lab, table: Table) -> None:
    load = lab.load
    sets = load.of("SET").lasting(SET_STRETCH * lab.seconds)
    table.method = (
        f"The pipelined traffic, against Redis with appendfsync everysec and no rewriting of its "
        f"log. A run of SETs lasts {sets.duration:g} s, and framecache is also charged the CPU "
        f"time of a SAVE after it, so that no write-back goes uncounted.")
    with lab.filled(table, [redis("everysec"), *lab.resident(load.keys, True)], load) as servers:
        finishes = {server.name: save for server in servers if server.name in lab.builds}
        for server in servers:
            if server.name in lab.builds:
                save(server)
        with lab.filled(table, lab.resident(load.keys, False), load) as diskless:
            interleave(table, lab.runs,
                       lab.trials("GET", servers, load) + lab.trials(NO_DISK, diskless, load))
        interleave(table, lab.slow_runs, [
            ("SET", server.name, partial(lab.measure, server, sets, finishes.get(server.name)))
            for server in servers])


ROW = Row("writeback", "Pipelined, with the disk on", run, [
    Target("GETs per CPU second, over those with maxdisk 0",
           over_case("GET", NO_DISK, PER_CPU_SECOND), "at least", UNCHANGED),
    Target("SETs per CPU second, over Redis's", over_peer("redis", "SET"), "at least", 3),
], [PER_CPU_SECOND, PER_SECOND])
