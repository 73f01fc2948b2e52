"""What a row has measured, and the targets that are judged by it."""

import operator
import statistics
from dataclasses import dataclass, field
from typing import Callable, Optional

PER_CPU_SECOND = "per CPU second"
PER_SECOND = "per second"
CPU_NS = "CPU ns"

COMPARISONS = {"at least": operator.ge, "above": operator.gt,
               "at most": operator.le, "below": operator.lt}


@dataclass
class Sample:
    """One run. Its flaws are the reasons why it would be unfair to count it."""
    values: dict[str, float]
    flaws: list[str] = field(default_factory=list)


@dataclass
class Cell:
    """All runs of one case on one server."""
    runs: dict[str, list[float]] = field(default_factory=dict)
    flaws: list[str] = field(default_factory=list)

    def median(self, measure: str) -> float:
        return statistics.median(self.runs[measure])


@dataclass
class Table:
    method: str = ""
    cells: dict[tuple[str, str], Cell] = field(default_factory=dict)  # by case and server
    failures: list[str] = field(default_factory=list)

    def add(self, case: str, server: str, sample: Sample) -> None:
        cell = self.cells.setdefault((case, server), Cell())
        for measure, value in sample.values.items():
            cell.runs.setdefault(measure, []).append(value)
        cell.flaws += sample.flaws

    def cases(self) -> list[str]:
        return list(dict.fromkeys(case for case, _ in self.cells))

    def servers(self, case: str) -> dict[str, Cell]:
        return {server: cell for (its, server), cell in self.cells.items() if its == case}

    def measures(self) -> list[str]:
        return list(dict.fromkeys(name for cell in self.cells.values() for name in cell.runs))


class View:
    """A table as seen from one build of framecache. What was not measured is a LookupError."""

    def __init__(self, table: Table, build: str, builds: list[str]) -> None:
        self.table, self.build, self.builds = table, build, builds
        self.unfair = False  # a figure that was read has a flaw

    def of(self, server: str, case: str, measure: str) -> float:
        cell = self.table.cells[case, server]
        self.unfair |= bool(cell.flaws)
        return cell.median(measure)

    def own(self, case: str, measure: str) -> float:
        return self.of(self.build, case, measure)

    def best_peer(self, case: str, measure: str) -> float:
        figures = [self.of(server, case, measure) for server in self.table.servers(case)
                   if server not in self.builds]
        if not figures:
            raise LookupError(case)
        return max(figures)


Figure = Callable[[View], float]


def over_peer(peer: str, case: str, measure: str = PER_CPU_SECOND) -> Figure:
    return lambda view: view.own(case, measure) / view.of(peer, case, measure)


def over_best_peer(case: str, measure: str = PER_CPU_SECOND) -> Figure:
    return lambda view: view.own(case, measure) / view.best_peer(case, measure)


def over_case(case: str, other: str, measure: str) -> Figure:
    return lambda view: view.own(case, measure) / view.own(other, measure)


def own(case: str, measure: str) -> Figure:
    return lambda view: view.own(case, measure)


@dataclass
class Verdict:
    figure: Optional[float]
    word: str


@dataclass
class Target:
    text: str
    figure: Figure
    comparison: str  # one of COMPARISONS
    bound: float

    def judge(self, view: View) -> Verdict:
        try:
            figure = self.figure(view)
        except (LookupError, ZeroDivisionError):
            return Verdict(None, "not measured")
        if view.unfair:
            return Verdict(figure, "not measured (unfair)")
        met = COMPARISONS[self.comparison](figure, self.bound)
        return Verdict(figure, "met" if met else "short")
