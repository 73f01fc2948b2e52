"""The RAM that a server takes to hold the standard keys."""

from harness.contenders import MIB, Contender, room_for
from harness.control import page_stats, save
from harness.figures import Sample, Table, Target, over_peer
from harness.lab import Lab, Row, noting_failure

RSS, PER_KEY = "RSS, MiB", "RSS bytes per key"
NO_DISK, WITH_DISK = "no disk", "with the disk on"


def measure(lab: Lab, contender: Contender) -> Sample:
    keys, flaws = lab.load.keys, []
    with lab.serving(contender) as server:
        lab.prepare(server, lab.load.filling())
        if server.name in lab.builds:
            save(server)
            if (resident := page_stats(server)["keys"]["resident"]) != keys:
                flaws.append(f"only {resident:,} keys are in RAM")
        rss = server.rss_bytes()
    return Sample({RSS: rss / MIB, PER_KEY: rss / keys}, flaws)


def run(lab: Lab, table: Table) -> None:
    keys = lab.load.keys
    table.method = (f"The whole process's RSS after {keys:,} keys with "
                    f"values of {lab.value_bytes} B have each been written once. All are in RAM.")
    cases = {NO_DISK: lab.everyone(room_for(keys, lab.value_bytes)),
             WITH_DISK: lab.resident(keys, True)}
    for case, entrants in cases.items():
        for contender in entrants:
            with noting_failure(table, f"{case}, {contender.name}"):
                table.add(case, contender.name, measure(lab, contender))


ROW = Row("memory", "RAM for resident keys", run, [
    Target("RSS with no disk, over Redis's", over_peer("redis", NO_DISK, RSS), "below", 1),
    Target("RSS with the disk on, over Redis's",
           lambda view: view.own(WITH_DISK, RSS) / view.of("redis", NO_DISK, RSS), "below", 1),
], [RSS])
