"""Pipelined GET and SET in RAM, with redis-benchmark as a check on the benchmark's own client."""

from functools import partial

from harness.clients import Load, redis_benchmark
from harness.contenders import room_for
from harness.figures import PER_CPU_SECOND, PER_SECOND, Sample, Table, Target, over_peer
from harness.lab import COMMANDS, Lab, Row, Trial, interleave, noting_failure
from servers import Server

RSS = "RSS MB"
CHECK_RATE = 700_000  # about what redis-benchmark reaches, to give its runs a like length


def checks(lab: Lab, servers: list[Server], load: Load) -> list[Trial]:
    load = load.times(load.requests or int(CHECK_RATE * lab.seconds))
    return [(f"{command}, redis-benchmark", server.name,
             partial(redis_benchmark, server, load.of(command)))
            for command in COMMANDS for server in servers if lab.protocols[server.name] == "resp"]


def run(lab: Lab, table: Table) -> None:
    load = lab.load
    table.method = (f"{load.keys:,} keys of {load.value_size} B, {load.connections} connections, "
                    f"pipelines of {load.pipeline}, no disk. RSS is taken after the runs. "
                    f"memcached is sent one key in each get, as the others are.")
    with lab.filled(table, lab.everyone(room_for(load.keys, lab.value_bytes)), load) as servers:
        interleave(table, lab.brief_runs, lab.gets_and_sets(servers, lab.brief(load)))
        interleave(table, lab.runs, checks(lab, servers, load))
        for server in servers:
            with noting_failure(table, server.name):
                table.add("Memory", server.name, Sample({RSS: server.rss_bytes() / 1e6},
                                                        table.cells["GET", server.name].flaws))


ROW = Row("pipelined", "Pipelined, in RAM", run, [
    *(Target(f"{command}s per CPU second, over {name}'s", over_peer(name.lower(), command),
             "at least", bound)
      for name, bound in (("Redis", 4), ("pogocache", 1.8)) for command in COMMANDS),
    *(Target(f"{command}s per CPU second, over Redis's, by redis-benchmark",
             over_peer("redis", f"{command}, redis-benchmark"), "at least", 4)
      for command in COMMANDS),
    Target("RSS, over Redis's", over_peer("redis", "Memory", RSS), "below", 1),
], [PER_CPU_SECOND, PER_SECOND, RSS])
