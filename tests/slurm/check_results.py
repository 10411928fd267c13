"""Checks that each results folder named holds a finished search, and no two the same one."""

import csv
import json
import sys
from pathlib import Path


def finished_cost(folder: Path) -> float:
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["status"] in ("converged", "max_iterations", "stalled"), summary["status"]
    with (folder / "history.csv").open(newline="") as history:
        rows = [
            (int(row["round"]), int(row["start"]), row["method"], int(row["iteration"]))
            for row in csv.DictReader(history)
        ]
    expected = [
        (run["round"], run["start"], run["method"], iteration)
        for run in summary["runs"]
        for iteration in range(run["iterations"] + 1)
    ]
    assert rows, f"{folder} has no history"
    assert sorted(rows) == sorted(expected), f"{folder} does not hold each iteration once"
    return summary["cost"]


if __name__ == "__main__":
    costs = [finished_cost(Path(name)) for name in sys.argv[1:]]
    assert len(set(costs)) == len(costs), f"two searches gave the same cost: {costs}"
