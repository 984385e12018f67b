"""Runs cmax and the peer on benchmark files, one run at a time, and appends each result to a log.

A side is `NAME@SECONDS`, where NAME is a backend of cmax, or `peer2` or `peer8` for plain CP-SAT on
that many workers. The referee checks every schedule. Runs that the log already holds are skipped.
"""

from __future__ import annotations

import importlib
import json
import signal
import sys
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

SUFFIXES = {".json", ".sch", ".sm", ".rcp", ".jss"}
OTHER_FOLDERS = {"profinet", "gsdml"}


@dataclass(frozen=True)
class Run:
    instance: str
    side: str
    status: str
    makespan: int | None
    lower_bound: int
    seconds: float

    @property
    def folder(self) -> str:
        return self.instance.split("/")[0]

    @property
    def proven(self) -> bool:
        return self.status in ("OPTIMAL", "INFEASIBLE")


def instances(data: Path, folders: list[str]) -> list[str]:
    files = (path for path in data.glob("*/*") if path.suffix.lower() in SUFFIXES)
    wanted = (path for path in files if path.parent.name in folders or not folders)
    return sorted(str(path.relative_to(data)) for path in wanted if path.parent.name not in OTHER_FOLDERS)


def read_log(log: Path) -> list[Run]:
    return [Run(**json.loads(line)) for line in log.read_text().splitlines()] if log.exists() else []


def measure(shared: Path, cmax: Path, names: Iterable[str], sides: list[str], log: Path) -> None:
    sys.path.insert(0, str(shared / "referee"))
    referee = importlib.import_module("referee")
    done = {(run.instance, run.side) for run in read_log(log)}
    resumed: list[int] = []
    signal.signal(signal.SIGCONT, lambda number, _: resumed.append(number))

    def run_once(name: str, side: str) -> Run:
        path = shared / "data" / name
        solver, seconds = side.split("@")
        if solver.startswith("peer"):
            result = referee.run_peer(referee.load(path), float(seconds), int(solver.removeprefix("peer")))
        else:
            result = referee.run_cmax(str(cmax), path, referee.load(path), solver, float(seconds))
        return Run(name, side, *result)

    log.parent.mkdir(parents=True, exist_ok=True)
    for name, side in ((name, side) for name in names for side in sides if (name, side) not in done):
        while True:
            resumed.clear()
            run = run_once(name, side)
            if not resumed:  # a run that was suspended lost part of its time, so it is repeated
                break
        print(f"{name:<26} {side:<14} {run.status:<11} {run.makespan or '-':>7} {run.seconds:6.2f} s", file=sys.stderr)
        with log.open("a") as file:
            print(json.dumps(asdict(run)), file=file)
