"""Large values, in fresh memory and in memory that mixed sizes have churned."""

from harness.clients import Load
from harness.contenders import MIB
from harness.figures import PER_CPU_SECOND, PER_SECOND, Table, Target, over_peer
from harness.lab import COMMANDS, Lab, Row, interleave, noting_failure

SIZES = {"16 KB": (16 << 10, 8), "1 MB": (MIB, 1)}  # bytes, and the pipeline
STATES = ("fresh", "churned")
BYTES_OF_EACH = 128 * MIB
CHURN_SIZES = f"16-{64 << 10}"
CHURN_WRITES = 600_000
# A server frees its large buffers while the others run, and a virtual machine gives that memory
# back to its host. Without a warm-up, the first server of each round would pay to get it again.
WARM_UP_BATCHES = 8


def loads_of(lab: Lab) -> dict[str, Load]:
    """Each size has keys of its own."""
    loads, first_key = {}, 0
    for name, (size, pipeline) in SIZES.items():
        loads[name] = Load(lab.scaled(BYTES_OF_EACH // size), str(size), lab.load.connections,
                           pipeline, first_key).lasting(lab.seconds / 2)
        first_key += loads[name].keys
    return loads


def run(lab: Lab, table: Table) -> None:
    loads = loads_of(lab)
    churn = Load(4 * sum(load.keys for load in loads.values()), CHURN_SIZES, 8, 16, writes=100,
                 requests=lab.scaled(CHURN_WRITES))
    table.method = (
        ", and ".join(f"{load.keys:,} keys of {name} in pipelines of {load.pipeline}"
                      for name, load in loads.items()) +
        f"; {lab.load.connections} connections, no disk. Each run follows a short warm-up. The "
        f"churn is {churn.requests:,} writes of 16 B to 64 KB over {churn.keys:,} keys, the large "
        f"ones among them, which are then written again into the gaps.")
    # Little more than the data, so that the large values cannot all go to untouched frames.
    memory = 32 * MIB + lab.scaled(5 * BYTES_OF_EACH)
    with lab.filled(table, lab.everyone(memory), *loads.values()) as servers:
        def measure(state: str) -> None:
            interleave(table, lab.runs, [
                trial for name, load in loads.items()
                for trial in lab.gets_and_sets(servers, load, f" {name}, {state}",
                                               WARM_UP_BATCHES)])

        measure("fresh")
        churned = []
        for server in servers:
            with noting_failure(table, f"churn, {server.name}"):
                for load in (churn, *(load.filling() for load in loads.values())):
                    lab.prepare(server, load)
                churned.append(server)
        servers = churned
        measure("churned")


ROW = Row("large", "Large values", run, [
    Target(f"{command}s of {size} per CPU second, {state}, over Redis's",
           over_peer("redis", f"{command} {size}, {state}"), "above", 1)
    for state in STATES for size in SIZES for command in COMMANDS
], [PER_CPU_SECOND, PER_SECOND])
