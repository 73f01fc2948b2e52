"""Pipelined commands on many small hashes, and on one large collection of each type, in RAM."""

from functools import partial

from harness.clients import Load
from harness.figures import CPU_NS, PER_CPU_SECOND, PER_SECOND, Sample, Table, Target, over_peer
from harness.lab import Lab, Row, interleave
from harness.workloads import ELEMENT_BYTES, SMALL_HSET, ZADD, element_load, room_for_elements
from servers import Server

SMALL = {"HSET, small hashes": SMALL_HSET, "HGETALL, small hashes": "HGETALL key:{key}"}
SADD, SREM = "SADD set mem:{key}", "SREM set mem:{key}"
LIST = {"LPUSH": "LPUSH list {value}", "LPOP": "LPOP list"}
NEW_MEMBERS = "SADD of new members"
# Each group has servers of its own, which its first command fills.
GROUPS = [SMALL, {"HSET": "HSET hash fld:{key} {value}", "HGET": "HGET hash fld:{key}"},
          {"SADD": SADD}, {"ZADD": ZADD}, LIST]
BATCH_SHARE = 4  # a run that changes a collection's size adds or removes a quarter of it


def add_new_members(lab: Lab, server: Server, load: Load) -> Sample:
    new = load.but(first_key=load.keys, keys=max(1, load.keys // BATCH_SHARE), fill=True,
                   requests=0, duration=0)
    sample = lab.measure(server, new.sending(SADD))
    lab.prepare(server, new.sending(SREM))
    return sample


def run(lab: Lab, table: Table) -> None:
    load = element_load(lab)
    table.method = (
        f"{load.keys:,} hashes of two fields, or one collection of {load.keys:,} elements. Keys, "
        f"values and members have {ELEMENT_BYTES} B. {load.connections} connections, pipelines of "
        f"{load.pipeline}, no disk. Keys and members are drawn at random from those that exist, so "
        f"SADD changes nothing and ZADD moves a member to a new score. A run of LPUSH, or of "
        f"{NEW_MEMBERS}, adds 1/{BATCH_SHARE} to the collection, which is then removed again.")
    entrants = lab.with_collections(room_for_elements(load.keys))
    for group in GROUPS:
        # LPOP must take as many elements as LPUSH has added.
        each = load.times(max(1, load.keys // BATCH_SHARE)) if group is LIST else lab.brief(load)
        with lab.filled(table, entrants, load.sending(next(iter(group.values())))) as servers:
            interleave(table, lab.brief_runs, [
                trial for case, command in group.items()
                for trial in lab.trials(case, servers, each.sending(command))])
            if SADD in group.values():
                interleave(table, lab.runs, [
                    (NEW_MEMBERS, server.name, partial(add_new_members, lab, server, load))
                    for server in servers])


ROW = Row("collections", "Hashes, sets, sorted sets and lists, pipelined, in RAM", run, [
    Target(f"{case} per CPU second, over Redis's", over_peer("redis", case), "at least",
           2.5 if group is SMALL else 1.5)
    for group in GROUPS for case in group
], [PER_CPU_SECOND, PER_SECOND, CPU_NS])
