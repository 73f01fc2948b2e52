"""SETs that outlive a killed server, and are synced within about a second."""

from harness.contenders import redis
from harness.figures import PER_CPU_SECOND, PER_SECOND, Table, Target, over_peer
from harness.lab import Lab, Row, interleave

STRETCH = 10  # so that a run includes many syncs, and compaction


def run(lab: Lab, table: Table) -> None:
    load = lab.load.of("SET").lasting(STRETCH * lab.seconds)
    table.method = (f"Pipelined overwrites of {load.keys:,} keys of {load.value_size} B for "
                    f"{load.duration:g} s, against Redis with appendfsync everysec and no "
                    f"rewriting of its log. Both hand each write to the kernel before its reply.")
    entrants = [redis("everysec"), *lab.resident(load.keys, True, "--durability", "everysec")]
    with lab.filled(table, entrants, load) as servers:
        interleave(table, lab.slow_runs, lab.trials("SET", servers, load))


ROW = Row("everysec", "Writes that are synced every second", run, [
    Target("SETs per CPU second, over Redis's", over_peer("redis", "SET"), "at least", 3),
], [PER_CPU_SECOND, PER_SECOND])
