"""How the cost of a request grows with the number of resident keys."""

from harness.figures import CPU_NS, Table, Target, over_case
from harness.lab import COMMANDS, Lab, Row, interleave

FACTOR = 10
MANY = ", ten times the keys"


def run(lab: Lab, table: Table) -> None:
    few, many = lab.load, lab.load.but(keys=FACTOR * lab.load.keys)
    table.method = (f"The pipelined traffic on {few.keys:,} and on {many.keys:,} resident keys, "
                    f"each in a server of its own, with no disk.")
    with lab.filled(table, lab.resident(few.keys, False), few) as small, \
            lab.filled(table, lab.resident(many.keys, False), many) as large:
        interleave(table, lab.brief_runs,
                   lab.gets_and_sets(small, lab.brief(few)) +
                   lab.gets_and_sets(large, lab.brief(many), MANY))


ROW = Row("scale", "Ten times the keys", run, [
    Target(f"CPU time of a {command}, over that with a tenth of the keys",
           over_case(command + MANY, command, CPU_NS), "below", 1.3) for command in COMMANDS
], [CPU_NS])
