"""What the disk is made to write for each byte that clients add to the log."""

from functools import partial

from harness.clients import Load, flaws_of
from harness.contenders import KEY_BYTES, MIB
from harness.control import page_stats
from harness.figures import PER_SECOND, Sample, Table, Target, own
from harness.lab import Lab, Row, interleave
from harness.storage import bytes_written_by
from servers import Server

AMPLIFICATION, BY_KERNEL = "amplification", "by the kernel's count"
LIVE_SHARE = 0.7
FOOTPRINT = 40  # what a record counts as against maxdisk, beyond its key and value
RECORD_FRAMING = 32  # a fixed yardstick, so that figures compare across disk formats
# Value bytes, keys, and maxmemory for each key: little beyond what the page table needs.
CASES = {"100 B": (100, 1_000_000, 48), "1 KB": (1024, 200_000, 110)}
WARM_UP_PASSES = 1.5  # in a pass, there are as many writes as keys
RUN_PASSES = 0.5


def measure(lab: Lab, server: Server, load: Load) -> Sample:
    before, kernel_before = page_stats(server), bytes_written_by(server)
    tally = lab.drive(server, load)
    after, kernel_after = page_stats(server), bytes_written_by(server)
    # Every resident key is dirty, so a write to one replaces a value that never reached the log.
    resident = (before["keys"]["resident"] + after["keys"]["resident"]) / 2 / load.keys
    logged = (tally["requests"] * (1 - resident) *
              (KEY_BYTES + int(load.value_size) + RECORD_FRAMING))
    flaws = flaws_of(tally)
    if after["keys"]["total"] != load.keys or after["keys"]["evicted"]:
        flaws.append("keys were evicted")
    if after["disk"]["compactions"] == before["disk"]["compactions"]:
        flaws.append("nothing was compacted")
    return Sample({
        AMPLIFICATION: (after["disk"]["written_bytes"] - before["disk"]["written_bytes"]) / logged,
        BY_KERNEL: (kernel_after - kernel_before) / logged,
        "% of the disk live": 100 * after["disk"]["live_bytes"] / after["disk"]["limit"],
        "% of keys resident": 100 * resident,
        PER_SECOND: tally["requests"] / tally["seconds"]}, flaws)


def run(lab: Lab, table: Table) -> None:
    table.method = (
        f"Uniform overwrites of data that takes {LIVE_SHARE:.0%} of maxdisk. A run has "
        f"{RUN_PASSES} writes for each key, and {WARM_UP_PASSES} come first for a steady state. "
        f"All bytes written, with tombstones, summaries and the journal, are divided by those of "
        f"the clients' records: key, value and {RECORD_FRAMING} bytes, for each write but the "
        f"share that finds its key resident and so never reaches the log.")
    for case, (value_bytes, usual_keys, memory_per_key) in CASES.items():
        keys = max(lab.scaled(usual_keys), usual_keys // 10)  # a tiny store is another matter
        load = lab.load.of("SET").but(keys=keys, value_size=str(value_bytes))
        load = load.times(int(RUN_PASSES * keys))
        entrants = lab.framecaches(max(2 * MIB, keys * memory_per_key),
                                   int(keys * (KEY_BYTES + value_bytes + FOOTPRINT) / LIVE_SHARE))
        with lab.filled(table, entrants, load) as servers:
            for server in servers:
                lab.prepare(server, load.times(int(WARM_UP_PASSES * keys)))
            interleave(table, lab.slow_runs, [
                (case, server.name, partial(measure, lab, server, load)) for server in servers])


ROW = Row("amplification", "Write amplification", run, [
    Target(f"Write amplification, values of {case}", own(case, AMPLIFICATION), "at most", most)
    for case, most in (("100 B", 3), ("1 KB", 2.5))
], [AMPLIFICATION, BY_KERNEL])
