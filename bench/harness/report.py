"""The results as Markdown, and as JSON."""

import dataclasses
import json
from pathlib import Path
from typing import Iterator

from harness.figures import Cell, Table, Target, Verdict, View
from harness.lab import Row
from servers import print_headings, print_row

Tables = dict[str, Table]  # by row


def number(value: float) -> str:
    return f"{value:,.{0 if abs(value) >= 100 or value == int(value) else 2}f}"


def with_spread(cell: Cell, measure: str) -> str:
    runs = cell.runs.get(measure)
    if not runs:
        return ""
    spread = f" ({number(min(runs))}-{number(max(runs))})" if min(runs) < max(runs) else ""
    return number(cell.median(measure)) + spread


def against_redis(table: Table, case: str, server: str, measure: str) -> str:
    view = View(table, server, [])
    try:
        return f"{view.own(case, measure) / view.of('redis', case, measure):.2f}"
    except (LookupError, ZeroDivisionError):
        return ""


def print_machine(machine: dict[str, str]) -> None:
    print("# Benchmark\n")
    for name, text in machine.items():
        print(f"- {name}: {text}")
    print("\nFigures are medians, with the least and the most of the runs in brackets.", flush=True)


def print_table(row: Row, table: Table) -> None:
    print(f"\n## {row.title}\n\n{table.method}")
    measures = table.measures()
    compared = row.plotted[:1] if any(server == "redis" for _, server in table.cells) else []
    if measures:
        print_headings("Case", "Server", *measures, *(f"{name}, over Redis's" for name in compared))
        for case in table.cases():
            for server, cell in table.servers(case).items():
                print_row(case, server + (" (unfair)" if cell.flaws else ""),
                          *(with_spread(cell, measure) for measure in measures),
                          *(against_redis(table, case, server, measure) for measure in compared))
    notes = [f"- Unfair: {case}, {server}: {cell.flaws[0]}"
             for (case, server), cell in table.cells.items() if cell.flaws]
    notes += [f"- Failed: {' '.join(failure.split())}" for failure in table.failures]
    if notes:
        print("", *notes, sep="\n", flush=True)


def verdicts(rows: list[Row], tables: Tables,
             builds: list[str]) -> Iterator[tuple[Row, Target, dict[str, Verdict]]]:
    for row in rows:
        table = tables.get(row.name, Table())
        for target in row.targets:
            yield row, target, {build: target.judge(View(table, build, builds)) for build in builds}


def print_targets(rows: list[Row], tables: Tables, builds: list[str]) -> None:
    print("\n## Targets")
    print_headings("Row", "Figure", "Target", *(text for build in builds for text in (build, "")))
    for row, target, by_build in verdicts(rows, tables, builds):
        print_row(row.name, target.text, f"{target.comparison} {target.bound:g}",
                  *(text for verdict in by_build.values() for text in
                    ("" if verdict.figure is None else f"{verdict.figure:.2f}", verdict.word)))


def write_json(path: Path, machine: dict[str, str], rows: list[Row], tables: Tables,
               builds: list[str]) -> None:
    path.write_text(json.dumps({
        "machine": machine,
        "rows": {name: {"method": table.method, "failures": table.failures,
                        "cells": [{"case": case, "server": server, **dataclasses.asdict(cell)}
                                  for (case, server), cell in table.cells.items()]}
                 for name, table in tables.items()},
        "targets": [{"row": row.name, "text": target.text, "comparison": target.comparison,
                     "bound": target.bound, "build": build, "figure": verdict.figure,
                     "verdict": verdict.word}
                    for row, target, by_build in verdicts(rows, tables, builds)
                    for build, verdict in by_build.items()],
    }, indent=1) + "\n")
