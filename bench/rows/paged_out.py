"""The RAM that a key takes while its object is on the disk."""

import time

from harness.contenders import MIB, Contender, roomy_disk
from harness.control import page_stats
from harness.figures import Sample, Table, Target, own
from harness.lab import Lab, Row, noting_failure

TABLE, RSS = "page table bytes per key", "RSS bytes per key"
SIZES = {"the usual keys": 1, "ten times the keys": 10}
# Each case has a factor for the number of keys, and says whether they expire.
CASES = {size + (", expiring" if expiring else ""): (factor, expiring)
         for expiring in (False, True) for size, factor in SIZES.items()}
MOST_BYTES, MOST_BYTES_WITH_EXPIRY = 22, 28
DAY_MS = 86_400_000
MEMORY_PER_KEY = 56  # the table may take only three quarters of maxmemory


def measure(lab: Lab, contender: Contender, keys: int, expiring: bool) -> Sample:
    expire_at = int(time.time() * 1000) + DAY_MS if expiring else 0
    with lab.scratch() as directory:
        with lab.serving(contender, directory) as server:
            page_stats(server)
            empty_rss = server.rss_bytes()
            lab.prepare(server, lab.load.but(keys=keys, expire_at=expire_at).filling())
            table_bytes = page_stats(server)["memory"]["page_table_bytes"]
            server.stop()
        # A full pool would hide the table, so RSS is taken after a start that pages nothing in.
        with lab.serving(contender, directory) as server:
            counts = page_stats(server)["keys"]
            sample = Sample({"keys": keys, TABLE: table_bytes / keys,
                             RSS: (server.rss_bytes() - empty_rss) / keys})
    if counts["total"] != keys or counts["resident"]:
        sample.flaws.append(f"it has {counts['total']:,} keys, {counts['resident']:,} in RAM")
    return sample


def run(lab: Lab, table: Table) -> None:
    table.method = (f"The page table's size after a fill with values of {lab.value_bytes} B. As a "
                    f"check, RSS after a restart with no key resident, less that of the empty "
                    f"server; it includes whatever buffers the start has touched.")
    for case, (factor, expiring) in CASES.items():
        keys = factor * lab.load.keys
        for contender in lab.framecaches(8 * MIB + MEMORY_PER_KEY * keys,
                                         roomy_disk(keys, lab.value_bytes),
                                         "--warm-start-seconds", "0"):
            with noting_failure(table, f"{case}, {contender.name}"):
                table.add(case, contender.name, measure(lab, contender, keys, expiring))


ROW = Row("paged-out", "RAM for each paged-out key", run, [
    Target(f"Bytes per key, with {case}", own(case, TABLE), "at most",
           MOST_BYTES_WITH_EXPIRY if expiring else MOST_BYTES)
    for case, (_, expiring) in CASES.items()
], [TABLE, RSS])
