"""SETs that are on stable storage before their replies."""

from harness.contenders import redis
from harness.figures import PER_CPU_SECOND, PER_SECOND, Table, Target, over_peer
from harness.lab import Lab, Row, interleave


def run(lab: Lab, table: Table) -> None:
    load = lab.load.of("SET").but(pipeline=1).lasting(lab.seconds)
    table.method = (f"Overwrites of {load.keys:,} keys of {load.value_size} B from "
                    f"{load.connections} connections, no pipelining, against Redis with "
                    f"appendfsync always and no rewriting of its log. The disk sets the pace, so "
                    f"the measure is SETs a second.")
    entrants = [redis("always"), *lab.resident(load.keys, True, "--durability", "always")]
    with lab.filled(table, entrants, load) as servers:
        interleave(table, lab.brief_runs, lab.trials("SET", servers, lab.brief(load)))


ROW = Row("always", "Durable writes", run, [
    Target("SETs a second, over Redis's", over_peer("redis", "SET", PER_SECOND), "at least", 1.5),
], [PER_SECOND, PER_CPU_SECOND])
