"""The bench on which every row works: its sizes, its servers and the order of its runs."""

import contextlib
import itertools
import subprocess
import tempfile
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator, Optional

from harness import contenders
from harness.clients import Client, Load, flaws_of, tally_of, throughput
from harness.contenders import Contender
from harness.control import Refusal
from harness.figures import Sample, Table, Target
from servers import Server, running

COMMANDS = ("GET", "SET")
SLOW_RUNS = 3
BRIEF_SHARE = 4

# What a server or a client that misbehaves leads to. servers.py ends the program when it gives up.
TROUBLE = (OSError, RuntimeError, Refusal, subprocess.SubprocessError, SystemExit)

Trial = tuple[str, str, Callable[[], Sample]]  # a case, a server's name, and one run


@dataclass
class Lab:
    builds: dict[str, Path]  # of framecache-server, by name
    flags: list[str]  # for them, after a row's own
    others: list[Contender]
    driver: Path
    directory: Path
    core: int  # the servers'; this process and its clients have the other
    load: Load  # the standard one
    scale: float
    seconds: float
    runs: int
    rate: int
    protocols: dict[str, str] = field(default_factory=dict)  # by server
    seeds: dict[int, Iterator[int]] = field(default_factory=dict)  # by port

    @property
    def value_bytes(self) -> int:
        return int(self.load.value_size)

    @property
    def slow_runs(self) -> int:
        return min(self.runs, SLOW_RUNS)

    @property
    def brief_runs(self) -> int:
        return self.runs * BRIEF_SHARE

    def brief(self, load: Load) -> Load:
        """A machine's slow spells last for seconds, so many brief runs share them out better."""
        return load if load.requests else load.lasting(load.duration / BRIEF_SHARE)

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))

    def framecaches(self, memory: int, disk: int, *flags: str) -> list[Contender]:
        sizes = ["--maxmemory", str(memory), "--maxdisk", str(disk)]
        return [contenders.framecache(name, program, [*sizes, *flags, *self.flags])
                for name, program in self.builds.items()]

    def resident(self, keys: int, disk: bool, *flags: str) -> list[Contender]:
        """Each build, with RAM for this many of the standard values."""
        return self.framecaches(contenders.room_for(keys, self.value_bytes),
                                contenders.roomy_disk(keys, self.value_bytes) if disk else 0,
                                *flags)

    def everyone(self, memory: int) -> list[Contender]:
        """All servers, without a disk. memcached's slabs get room to spare, so none evicts."""
        return [contenders.redis(), *self.framecaches(memory, 0),
                contenders.memcached(4 * memory), *self.others]

    def with_collections(self, memory: int) -> list[Contender]:
        """The same without memcached, which has only strings."""
        return [contenders.redis(), *self.framecaches(memory, 0), *self.others]

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="store-", dir=self.directory) as directory:
            yield Path(directory)

    @contextlib.contextmanager
    def serving(self, contender: Contender, directory: Optional[Path] = None) -> Iterator[Server]:
        """Its store is new and is removed afterwards, unless `directory` is given."""
        with contextlib.ExitStack() as stack:
            directory = directory or stack.enter_context(self.scratch())
            server = stack.enter_context(
                running(contender.name, contender.command, self.core, directory))
            self.protocols[server.name] = contender.protocol
            self.seeds[server.port] = itertools.count(1)
            yield server

    @contextlib.contextmanager
    def filled(self, table: Table, entrants: Iterable[Contender],
               *loads: Load) -> Iterator[list[Server]]:
        """Those that start and take every key of the loads. The rest are noted in the table."""
        with contextlib.ExitStack() as stack:
            servers = []
            for contender in entrants:
                with noting_failure(table, contender.name), contextlib.ExitStack() as attempt:
                    server = attempt.enter_context(self.serving(contender))
                    for load in loads:
                        self.prepare(server, load.filling())
                    stack.enter_context(attempt.pop_all())
                    servers.append(server)
            yield servers

    def start_drive(self, server: Server, load: Load) -> Client:
        """Each run has a new seed, and the nth run has the same seed on every server."""
        server.pin_threads()
        return Client([str(self.driver), f"--port={server.port}",
                       f"--protocol={self.protocols[server.name]}",
                       f"--seed={next(self.seeds[server.port])}", *load.flags()])

    def drive(self, server: Server, load: Load) -> Any:
        with self.start_drive(server, load) as client:
            return tally_of(client.output(server.pin_threads))

    def prepare(self, server: Server, load: Load) -> Any:
        """Traffic that is not measured, but must succeed."""
        tally = self.drive(server, load)
        if flaws := flaws_of(tally):
            raise RuntimeError(f"preparing it met {', '.join(flaws)}")
        return tally

    def measure(self, server: Server, load: Load,
                finish: Optional[Callable[[Server], None]] = None, warm_up: int = 0) -> Sample:
        """First each connection sends `warm_up` batches, which are not measured. The CPU time that
        `finish` takes is charged to the requests too."""
        if warm_up:
            self.prepare(server, load.times(warm_up * load.connections * load.pipeline))
        cpu = server.cpu_seconds()
        tally = self.drive(server, load)
        if finish:
            finish(server)
        return Sample(throughput(tally["requests"], tally["seconds"], server.cpu_seconds() - cpu),
                      flaws_of(tally))

    def trials(self, case: str, servers: list[Server], load: Load, warm_up: int = 0) -> list[Trial]:
        return [(case, server.name, partial(self.measure, server, load, warm_up=warm_up))
                for server in servers]

    def gets_and_sets(self, servers: list[Server], load: Load, suffix: str = "",
                      warm_up: int = 0) -> list[Trial]:
        return [trial for command in COMMANDS
                for trial in self.trials(command + suffix, servers, load.of(command), warm_up)]


@dataclass
class Row:
    name: str
    title: str
    run: Callable[[Lab, Table], None]
    targets: list[Target]
    plotted: list[str]  # measures; the table compares servers by the first


@contextlib.contextmanager
def noting_failure(table: Table, what: str) -> Iterator[None]:
    try:
        yield
    except TROUBLE as trouble:
        table.failures.append(f"{what}: {trouble}")


def interleave(table: Table, runs: int, trials: list[Trial]) -> None:
    """Runs each trial in turn, so that a noisy moment falls on all. One that fails drops out."""
    left = list(trials)
    for _ in range(runs):
        for trial in list(left):
            case, server, run = trial
            try:
                sample = run()
            except TROUBLE as trouble:
                sample = Sample({}, ["a run failed"])
                table.failures.append(f"{case}, {server}: {trouble}")
                left.remove(trial)
            table.add(case, server, sample)
