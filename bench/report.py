"""Turns a log of runs into Markdown tables, and finds claims that a schedule or a published bound disproves."""

from __future__ import annotations

import csv
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import geometric_mean, mean

from measure import Run

PEERS = ["peer2@10", "peer8@10"]
SIDES = [*PEERS, "portfolio@1", "portfolio@10", "lcg@10", "cpsat@10"]

# The published lower and upper bound of each instance. An infeasible one has both at infinity.
Bounds = dict[str, tuple[float | None, float | None]]
# One instance's runs, by side.
Runs = dict[str, Run]


def read_bounds(path: Path) -> Bounds:
    def number(cell: str) -> float | None:
        return math.inf if cell == "infeasible" else int(cell) if cell else None

    with path.open() as file:
        return {row["instance"]: (number(row["lower"]), number(row["upper"])) for row in csv.DictReader(file)}


def by_instance(runs: Iterable[Run]) -> dict[str, Runs]:
    grouped: dict[str, Runs] = defaultdict(dict)
    for run in runs:
        grouped[run.instance][run.side] = run
    return grouped


def contradictions(runs: list[Run], bounds: Bounds) -> list[str]:
    faults = []
    for name, sides in by_instance(runs).items():
        lower, upper = bounds.get(name, (None, None))
        makespans = [run.makespan for run in sides.values() if run.makespan is not None]
        best = min([*makespans, upper or math.inf])
        for run in sides.values():
            claimed = math.inf if run.status == "INFEASIBLE" else run.lower_bound
            if claimed > best or (run.makespan is not None and run.makespan < (lower or 0)):
                faults.append(f"{name}: {run} contradicts a schedule or a published bound")
    return faults


def peer(sides: Runs) -> Run:
    """The better of the peer's runs."""
    runs = (sides[side] for side in PEERS if side in sides)
    return min(runs, key=lambda run: (not run.proven, math.inf if run.makespan is None else run.makespan))


def summary(group: list[Runs], side: str, bounds: Bounds) -> list[str]:
    pairs = [(sides[side], peer(sides)) for sides in group]
    ratios = [ours.makespan / theirs.makespan for ours, theirs in pairs if ours.makespan and theirs.makespan]
    uppers = ((ours.makespan, bounds.get(ours.instance, (None, None))[1]) for ours, _ in pairs)
    excesses = [makespan / upper - 1 for makespan, upper in uppers if makespan and upper]

    def both(counts: Callable[[Run], bool]) -> str:
        return " / ".join(str(sum(map(counts, runs))) for runs in zip(*pairs, strict=True))

    return [
        f"{geometric_mean(ratios):.4f}" if ratios else "",
        both(lambda run: run.proven),
        both(lambda run: run.status == "UNKNOWN"),
        f"{mean(excesses):+.2%}" if excesses else "",
    ]


def groups(runs: list[Run]) -> dict[str, list[Runs]]:
    """Each folder, and the hard part of some."""
    folders: dict[str, list[Runs]] = defaultdict(list)
    for name, sides in by_instance(runs).items():
        if any(side in sides for side in PEERS):
            folder = name.split("/")[0]
            folders[folder].append(sides)
            if folder == "j120" and not peer(sides).proven:
                folders["j120, open for the peer"].append(sides)
            if folder in ("blocking", "no-wait") and has_twenty_jobs(name):
                folders[f"{folder}, 20 jobs or more"].append(sides)
    return dict(sorted(folders.items()))


def has_twenty_jobs(name: str) -> bool:
    """By Lawrence's numbering."""
    number = int(Path(name).stem.removeprefix("la"))
    return 11 <= number <= 15 or 26 <= number <= 35


def tables(runs: list[Run], bounds: Bounds) -> str:
    lines = []
    for side in dict.fromkeys(run.side for run in runs if run.side not in PEERS):
        lines += [f"\n### {side}\n", "| Folder | Files | Ratio | Proofs | Unanswered | Excess |", "|---" * 6 + "|"]
        for title, group in groups(runs).items():
            if measured := [sides for sides in group if side in sides]:
                lines.append(f"| {' | '.join([title, str(len(measured)), *summary(measured, side, bounds)])} |")
        plants = (run for run in runs if run.side == side and run.folder == "plant")
        gaps = [f"{Path(run.instance).stem} {run.makespan / run.lower_bound - 1:.1%}" for run in plants if run.makespan]
        lines += [f"\nAbove its own lower bound: {', '.join(gaps)}."] if gaps else []
    return "\n".join(lines)
