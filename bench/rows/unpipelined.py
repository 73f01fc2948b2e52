"""GET and SET with one request in flight on each connection."""

from harness.contenders import room_for
from harness.figures import PER_CPU_SECOND, PER_SECOND, Table, Target, over_best_peer
from harness.lab import COMMANDS, Lab, Row, interleave


def run(lab: Lab, table: Table) -> None:
    load = lab.load.but(pipeline=1).lasting(lab.seconds)
    table.method = (f"{load.keys:,} keys of {load.value_size} B, {load.connections} connections, "
                    f"no pipelining, no disk.")
    with lab.filled(table, lab.everyone(room_for(load.keys, lab.value_bytes)), load) as servers:
        interleave(table, lab.brief_runs, lab.gets_and_sets(servers, lab.brief(load)))


ROW = Row("unpipelined", "Not pipelined, in RAM", run, [
    Target(f"{command}s per CPU second, over the best peer's", over_best_peer(command), "above", 1)
    for command in COMMANDS
], [PER_CPU_SECOND, PER_SECOND])
