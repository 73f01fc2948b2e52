"""A row's table as bars in SVG. A bar is a median, and its whisker spans the runs."""

import importlib
from pathlib import Path
from typing import Any

from harness.figures import Table
from harness.lab import Row

BUILD_COLOURS = {"framecache": "#0072b2", "baseline": "#56b4e9"}
PEER_COLOURS = ("#d55e00", "#009e73", "#e69f00", "#cc79a7", "#999999", "#f0e442")


def colours_of(table: Table) -> dict[str, str]:
    peers = dict.fromkeys(server for _, server in table.cells if server not in BUILD_COLOURS)
    return {**BUILD_COLOURS,
            **{peer: PEER_COLOURS[i % len(PEER_COLOURS)] for i, peer in enumerate(peers)}}


def draw(axes: Any, table: Table, measure: str, labelled: bool) -> None:
    colours, place = colours_of(table), 0.0
    labels = {}
    for case in table.cases():
        for server, cell in table.servers(case).items():
            labels[place] = f"{case}: {server}" + (" (unfair)" if cell.flaws else "")
            if runs := cell.runs.get(measure):
                median = cell.median(measure)
                axes.barh(place, median, color=colours[server], hatch="//" if cell.flaws else "",
                          xerr=[[median - min(runs)], [max(runs) - median]], capsize=2)
            place += 1
        place += 0.6
    axes.set_yticks(list(labels))
    axes.set_yticklabels(list(labels.values()) if labelled else [])
    axes.set_ylim(place - 0.6, -1)
    axes.set_xlabel(measure)
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="x", alpha=0.3)
    axes.set_axisbelow(True)


def plot(row: Row, table: Table, path: Path) -> None:
    # Imported here, and by name: the tables need no matplotlib, and mypy has no stubs for it.
    importlib.import_module("matplotlib").rcParams["svg.fonttype"] = "none"
    figure = importlib.import_module("matplotlib.figure").Figure(
        figsize=(3 + 4 * len(row.plotted), 1.4 + 0.26 * len(table.cells)), constrained_layout=True)
    figure.suptitle(row.title)
    for i, measure in enumerate(row.plotted):
        draw(figure.add_subplot(1, len(row.plotted), i + 1), table, measure, labelled=i == 0)
    figure.savefig(path)
