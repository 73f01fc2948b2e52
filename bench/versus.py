#!/usr/bin/env python3
"""Measures framecache beside Redis, memcached and other servers, and judges it by its targets.

The servers are pinned to one core and their client to another. Runs alternate between the servers,
so that a noisy moment falls on all, and the tables give medians. A client on one core saturates
before a fast server does, which is why requests are counted per second of the server's CPU time as
well as per second. The exit status is 1 if something failed to run; a missed target is no failure.
"""

import argparse
import os
import shlex
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

from harness import contenders, machine, plots, report
from harness.clients import Load
from harness.figures import Table
from harness.lab import Lab, Row, noting_failure
from rows import ROWS
from servers import two_cores

SHORTEST_RUN_SECONDS = 0.2
BUILT_IN_NAMES = ("framecache", "baseline", "redis", "memcached", "fio")


def positive_integer(text: str) -> int:
    if int(text) < 1:
        raise ValueError
    return int(text)


def positive_number(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise ValueError
    return float(text)


def chosen_rows(text: str) -> list[Row]:
    names = text.split(",")
    if unknown := set(names) - {row.name for row in ROWS}:
        raise argparse.ArgumentTypeError(f"there is no row '{unknown.pop()}'")
    return [row for row in ROWS if row.name in names]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("server", type=Path, help="the framecache-server to measure")
    add("--only", type=chosen_rows, default=ROWS, metavar="ROW,...",
        help="some of " + ", ".join(row.name for row in ROWS))
    add("--baseline", type=Path, metavar="PATH", help="a second framecache-server, for every row")
    add("--also", nargs=2, action="append", default=[], metavar=("NAME", "COMMAND"),
        help="another Redis-protocol server, for the rows in RAM. {port} and {dir} are filled in; "
        "without {port}, --bind and --port are added. The name pogocache has targets")
    add("--flags", default="", help="more flags for framecache-server, which override a row's own")
    for flag, default, meaning in (
            ("keys", 1_000_000, "distinct keys"), ("value-bytes", 100, "size of each value"),
            ("connections", 50, "client connections"), ("pipeline", 32, "requests in each batch"),
            ("runs", 5, "runs of each case on each server; slow cases have at most 3, and the "
             "fastest four times as many, each a quarter as long"),
            ("rate", 50_000, "requests a second in the row tail")):
        add("--" + flag, type=positive_integer, default=default, metavar="N",
            help=f"{meaning} (default: {default})")
    add("--seconds", type=positive_number, default=1, help="length of a run (default: 1)")
    add("--requests", type=positive_integer, default=0, metavar="N",
        help="end runs of the usual pipelined traffic by this count instead")
    add("--scale", type=positive_number, default=1,
        help="multiplies keys, data and run lengths; 0.02 with --runs 1 makes a quick trial")
    add("--dir", type=Path, help="where stores go, on a real disk (default: beside the server)")
    add("--out", type=Path, metavar="DIR",
        help="where the JSON and the plots go (default: bench-results beside the server)")
    add("--driver", type=Path, metavar="PATH", help="framecache-drive (default: beside the server)")
    arguments = parser.parse_args()

    build = arguments.server.resolve().parent
    arguments.dir = arguments.dir or build
    arguments.out = arguments.out or build / "bench-results"
    arguments.driver = arguments.driver or build / "framecache-drive"
    for program in (arguments.server, arguments.baseline, arguments.driver):
        if program and not (program.is_file() and os.access(program, os.X_OK)):
            parser.error(f"{program} is not a program; `make bench` builds what is needed")
    names = [*BUILT_IN_NAMES, *(name for name, _ in arguments.also)]
    if len(set(names)) < len(names) or not all(command.strip() for _, command in arguments.also):
        parser.error("each --also needs a command, and a name that no other server has")
    return arguments


def set_up(arguments: argparse.Namespace, directory: Path) -> Lab:
    server_core, client_core = two_cores()
    os.sched_setaffinity(0, {client_core})
    seconds = max(arguments.seconds * arguments.scale, min(arguments.seconds, SHORTEST_RUN_SECONDS))
    load = Load(max(1, round(arguments.keys * arguments.scale)), str(arguments.value_bytes),
                arguments.connections, arguments.pipeline)
    builds = {"framecache": arguments.server, "baseline": arguments.baseline}
    return Lab(builds={name: path.resolve() for name, path in builds.items() if path},
               flags=shlex.split(arguments.flags),
               others=[contenders.other(*named) for named in arguments.also],
               driver=arguments.driver.resolve(), directory=directory, core=server_core,
               load=load.times(arguments.requests) if arguments.requests else load.lasting(seconds),
               scale=arguments.scale, seconds=seconds, runs=arguments.runs, rate=arguments.rate)


def run_row(row: Row, lab: Lab, out: Path) -> Table:
    """Whatever goes wrong, the other rows still run, and this one keeps what it has measured."""
    table, start = Table(), time.monotonic()
    try:
        with noting_failure(table, row.name):
            row.run(lab, table)
        if table.measures():
            plots.plot(row, table, out / f"{row.name}.svg")
    except Exception as error:
        traceback.print_exc()
        table.failures.append(f"{row.name}: {error!r}")
    print(f"{row.name} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    return table


def main() -> None:
    arguments = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that servers and stores go too
    arguments.dir.mkdir(parents=True, exist_ok=True)
    arguments.out.mkdir(parents=True, exist_ok=True)
    tables: report.Tables = {}
    with tempfile.TemporaryDirectory(prefix="bench-stores-", dir=arguments.dir) as directory:
        lab = set_up(arguments, Path(directory).resolve())
        description, builds = machine.describe(lab), list(lab.builds)
        report.print_machine(description)
        for row in arguments.only:
            tables[row.name] = run_row(row, lab, arguments.out)
            report.print_table(row, tables[row.name])
            report.write_json(arguments.out / "results.json", description, ROWS, tables, builds)
    report.print_targets(ROWS, tables, builds)
    print(f"\nEvery run's figures and the plots are in {arguments.out}.")
    sys.exit(1 if any(table.failures for table in tables.values()) else 0)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("interrupted")
