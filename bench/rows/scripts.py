"""A rate limiter's Lua script, pipelined over many keys in RAM."""

import hashlib
from functools import partial

from harness.clients import Load
from harness.contenders import room_for
from harness.control import ask
from harness.figures import CPU_NS, PER_CPU_SECOND, PER_SECOND, Sample, Table, Target, over_peer
from harness.lab import Lab, Row, interleave, noting_failure
from servers import Server

SCRIPT = ("local count = redis.call('INCR', KEYS[1]) "
          "if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end return count")
WINDOW_MS = 24 * 3600 * 1000  # so that no key expires during the row
EVALSHA = f"EVALSHA {hashlib.sha1(SCRIPT.encode()).hexdigest()} 1 key:{{key}} {WINDOW_MS}"
EXISTING, NEW = "EVALSHA, existing keys", "EVALSHA, new keys"
COUNTER_BYTES = 8
NEW_SHARE = 4  # a run on new keys adds a quarter as many as there are


def count_new_keys(lab: Lab, server: Server, load: Load) -> Sample:
    new = load.but(first_key=load.keys, keys=max(1, load.keys // NEW_SHARE), fill=True,
                   requests=0, duration=0)
    sample = lab.measure(server, new)
    lab.prepare(server, new.sending("DEL key:{key}"))
    return sample


def run(lab: Lab, table: Table) -> None:
    load = lab.load.sending(EVALSHA)
    table.method = (
        f"EVALSHA of a script that runs INCR, and PEXPIRE if the key is new. Existing keys are "
        f"drawn at random from {load.keys:,} that the script has made. A run on new keys adds "
        f"1/{NEW_SHARE} as many, which are then deleted. {load.connections} connections, pipelines "
        f"of {load.pipeline}, no disk.")
    entrants = lab.with_collections(room_for(2 * load.keys, COUNTER_BYTES))
    with lab.filled(table, entrants) as servers:
        ready: list[Server] = []
        for server in servers:
            with noting_failure(table, server.name):
                ask(server, f'SCRIPT LOAD "{SCRIPT}"')
                lab.prepare(server, load.filling())
                ready.append(server)
        interleave(table, lab.brief_runs, lab.trials(EXISTING, ready, lab.brief(load)))
        interleave(table, lab.runs, [(NEW, server.name, partial(count_new_keys, lab, server, load))
                                     for server in ready])


ROW = Row("scripts", "A rate limiter's Lua script, pipelined, in RAM", run, [
    Target(f"{case} per CPU second, over Redis's", over_peer("redis", case), "at least", 3)
    for case in (EXISTING, NEW)
], [PER_CPU_SECOND, PER_SECOND, CPU_NS])
