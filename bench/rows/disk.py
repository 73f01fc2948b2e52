"""Uniform GETs of far more than fits in RAM, against the disk's own limit and extstore."""

import json
import time
from functools import partial
from pathlib import Path
from typing import Callable

from harness import storage
from harness.clients import Client, Load, flaws_of, tally_of, throughput
from harness.contenders import KEY_BYTES, MIB, RECORD_FRAMING, memcached, roomy_disk
from harness.control import memcached_stats, save
from harness.figures import PER_CPU_SECOND, PER_SECOND, Sample, Table, Target, over_peer
from harness.lab import Lab, Row, Trial, interleave, noting_failure
from servers import Server

CASE = "GET"
READS = "device reads per request"
VALUE_BYTES = 1024
RECORD_BYTES = KEY_BYTES + VALUE_BYTES + RECORD_FRAMING
MEMORY = 64 * MIB
DATA_OVER_MEMORY = 10
LEAST_READS = 0.8  # a tenth of the data may be in RAM; with fewer reads, some cache is answering
QUEUE_DEPTH = 128
EXTSTORE_FILE = "extstore"
EXTSTORE_THREADS = 16  # each makes one blocking read at a time
EXTSTORE_PATIENCE_SECONDS = 90


def judged(values: dict[str, float], reads: float, flaws: list[str]) -> Sample:
    if reads < LEAST_READS:
        flaws = [*flaws, f"only {reads:.2f} reads of the device for each request"]
    return Sample({**values, READS: reads}, flaws)


def measure(lab: Lab, server: Server, load: Load, chore: Callable[[], None]) -> Sample:
    chore()
    reads, cpu = storage.device_reads(lab.directory), server.cpu_seconds()
    with lab.start_drive(server, load) as client:
        tally = tally_of(client.output(chore))
    return judged(throughput(tally["requests"], tally["seconds"], server.cpu_seconds() - cpu),
                  (storage.device_reads(lab.directory) - reads) / tally["requests"],
                  flaws_of(tally))


def fio(lab: Lab, directory: Path, size: int, *flags: str) -> str:
    with Client(["taskset", "-c", str(lab.core), "fio", "--name=limit",
                 "--filename=" + str(directory / "fio").replace(":", r"\:"), f"--size={size}",
                 "--direct=1", "--output-format=json", *flags]) as client:
        return client.output()


def measure_fio(lab: Lab, directory: Path, size: int, seconds: float) -> Sample:
    sector = storage.sector_bytes(directory)
    reads = storage.device_reads(directory)
    output = fio(lab, directory, size, "--rw=randread", "--ioengine=io_uring",
                 f"--bs={-(-RECORD_BYTES // sector) * sector}", f"--blockalign={sector}",
                 f"--iodepth={QUEUE_DEPTH}", "--iodepth_batch_submit=32",
                 f"--iodepth_batch_complete_max={QUEUE_DEPTH}", "--norandommap", "--randrepeat=0",
                 "--gtod_reduce=1", "--time_based", f"--runtime={round(seconds * 1000)}ms")
    job = json.loads(output[output.index("{"):])["jobs"][0]
    requests, took = job["read"]["total_ios"], job["read"]["runtime"] / 1000
    return judged(throughput(requests, took, took * (job["usr_cpu"] + job["sys_cpu"]) / 100),
                  (storage.device_reads(directory) - reads) / requests, [])


def await_extstore(server: Server, keys: int) -> None:
    deadline = time.monotonic() + EXTSTORE_PATIENCE_SECONDS
    while (moved := int(memcached_stats(server)["extstore_objects_used"])) < 0.99 * keys:
        if time.monotonic() > deadline:
            raise TimeoutError(f"extstore took only {moved:,} of {keys:,} values")
        time.sleep(0.1)


def trial_of(lab: Lab, server: Server, load: Load) -> Trial:
    """Gets a filled server ready."""
    chore: Callable[[], None] = server.pin_threads
    if server.name in lab.builds:
        save(server)
    else:
        await_extstore(server, load.keys)
        storage.uncache(server.directory / EXTSTORE_FILE)
        chore = partial(storage.uncache, server.directory / EXTSTORE_FILE, sync=False)
    measure(lab, server, load, chore)  # a warm-up
    return CASE, server.name, partial(measure, lab, server, load, chore)


def run(lab: Lab, table: Table) -> None:
    memory = max(8 * MIB, lab.scaled(MEMORY))
    data = DATA_OVER_MEMORY * memory
    load = lab.load.but(keys=data // VALUE_BYTES, value_size=str(VALUE_BYTES)).lasting(lab.seconds)
    table.method = (
        f"{load.keys:,} keys of 1 KB under maxmemory {memory / MIB:.0f}mb, {load.connections} "
        f"connections, pipelines of {load.pipeline}. fio reads the sectors of one such record at "
        f"random from a file of the same size, with O_DIRECT and io_uring, {QUEUE_DEPTH} at a "
        f"time, on the servers' core. memcached has all values in extstore, with "
        f"{EXTSTORE_THREADS} I/O threads, and its file is dropped from the page cache twenty times "
        f"a second.")
    if not storage.device_of(lab.directory).exists():
        raise RuntimeError(f"{lab.directory} is not on a block device; choose another with --dir")
    # It evicts when it is filled faster than it can write. So it gets RAM for everything, and is
    # told to move each value out regardless.
    extstore = memcached(2 * data + 64 * MIB, "--extended", (
        f"ext_path={EXTSTORE_FILE}:{2 * data // MIB + 512}m,ext_item_age=1,"
        f"ext_threads={EXTSTORE_THREADS}"))
    entrants = [*lab.framecaches(memory, roomy_disk(load.keys, VALUE_BYTES)), extstore]
    with lab.scratch() as directory, lab.filled(table, entrants, load) as servers:
        trials: list[Trial] = []
        with noting_failure(table, "fio"):
            fio(lab, directory, data // MIB * MIB, "--rw=write", "--bs=1m", "--end_fsync=1")
            trials.append((CASE, "fio",
                           partial(measure_fio, lab, directory, data // MIB * MIB, lab.seconds)))
        for server in reversed(servers):  # extstore first, so that its writes disturb nobody
            with noting_failure(table, server.name):
                trials.append(trial_of(lab, server, load))
        interleave(table, lab.runs, trials)


ROW = Row("disk", "From the disk", run, [
    Target("GETs a second, over fio's reads", over_peer("fio", CASE, PER_SECOND), "at least", 0.6),
    Target("GETs a second, over extstore's", over_peer("memcached", CASE, PER_SECOND),
           "at least", 2),
], [PER_SECOND, PER_CPU_SECOND])
