"""Races cmax against plain CP-SAT on the benchmark files, and prints the tables of docs/benchmarks.md.

It needs `pip install ortools`, an idle machine, and about an hour. It resumes from its log.
"""

from __future__ import annotations

import argparse
import subprocess
from pathlib import Path

import measure
import report

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds data/ and referee/")
    parser.add_argument("folders", nargs="*", help="folders of data/ (default: all)")
    parser.add_argument("--sides", default=",".join(report.SIDES), help="NAME@SECONDS, with commas between")
    parser.add_argument("--log", type=Path, default=ROOT / "target/bench/runs.jsonl", help="delete it to start anew")
    arguments = parser.parse_args()

    subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    names = measure.instances(arguments.shared / "data", arguments.folders)
    measure.measure(arguments.shared, ROOT / "target/release/cmax", names, arguments.sides.split(","), arguments.log)
    runs = [run for run in measure.read_log(arguments.log) if run.instance in names]
    bounds = report.read_bounds(arguments.shared / "data/bounds.csv")
    print(report.tables(runs, bounds))
    if faults := report.contradictions(runs, bounds):
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
