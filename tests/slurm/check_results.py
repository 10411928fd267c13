"""check_results.py differ|agree FOLDER...: each holds a finished search, with its report."""

import csv
import json
import sys
from pathlib import Path

import numpy as np


def finished(folder):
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
    assert (folder / "report.html").exists()
    return summary


def differ(summaries):
    costs = [summary["cost"] for summary in summaries]
    assert len(set(costs)) == len(costs), f"two searches gave the same cost: {costs}"


def agree(summaries):
    """To rounding, and one of their runs had all three ranks, so that it spanned the nodes."""
    first, second = summaries
    assert max(run["ranks"] for run in second["runs"]) == 3
    for part in (
        lambda summary: [run["cost"] or 0 for run in summary["runs"]],
        lambda summary: [summary["cost"], summary["on_mesh"]["cost"]],
        lambda summary: list(summary["coefficients"].values()),
    ):
        np.testing.assert_allclose(part(second), part(first), rtol=1e-9)
    print(f"The costs differ by {abs(second['cost'] / first['cost'] - 1):.1e}.")


if __name__ == "__main__":
    {"differ": differ, "agree": agree}[sys.argv[1]]([finished(Path(n)) for n in sys.argv[2:]])
