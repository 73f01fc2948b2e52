"""The RAM that a server takes to hold many small hashes, or one large sorted set."""

from harness.clients import Load
from harness.contenders import MIB, Contender
from harness.control import page_stats
from harness.figures import Sample, Table, Target, over_peer
from harness.lab import Lab, Row, noting_failure
from harness.workloads import ELEMENT_BYTES, SMALL_HSET, ZADD, element_load, room_for_elements

RSS, EACH = "RSS, MiB", "RSS bytes per hash or member"
CASES = {"small hashes": SMALL_HSET, "one sorted set": ZADD}


def measure(lab: Lab, contender: Contender, load: Load) -> Sample:
    with lab.serving(contender) as server:
        lab.prepare(server, load.filling())
        evicted = page_stats(server)["keys"]["evicted"] if server.name in lab.builds else 0
        rss = server.rss_bytes()
    return Sample({RSS: rss / MIB, EACH: rss / load.keys},
                  [f"{evicted:,} keys were evicted"] if evicted else [])


def run(lab: Lab, table: Table) -> None:
    load = element_load(lab)
    table.method = (f"The whole process's RSS with {load.keys:,} hashes of two fields, or with one "
                    f"sorted set of {load.keys:,} members and random scores. Keys, values and "
                    f"members have {ELEMENT_BYTES} B. There is no disk.")
    for case, command in CASES.items():
        for contender in lab.with_collections(room_for_elements(load.keys)):
            with noting_failure(table, f"{case}, {contender.name}"):
                table.add(case, contender.name, measure(lab, contender, load.sending(command)))


ROW = Row("collection-memory", "RAM for collections", run, [
    Target(f"RSS for {case}, over Redis's", over_peer("redis", case, RSS), "below", 1)
    for case in CASES
], [RSS])
