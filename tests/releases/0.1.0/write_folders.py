"""Writes the four results folders beside this file. Give it a checkout of the release.

    python write_folders.py CHECKOUT

Each case runs on two ranks, once to its end and once until both its runs are under way. The
pictures and the page are left out: they are large, and nothing reads them back.
"""

import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent

# Holds each run at its third iterate until the signal has come.
HELD = """
import sys, time
words, sys.argv[1:] = sys.argv[1:], []
import firedrake
from app.search.walk import Walk
accept = Walk.accept
def held(walk, *arguments):
    accepted = accept(walk, *arguments)
    while walk.latest.iteration == 3 and not walk._evaluator._should_stop():
        time.sleep(0.01)
    return accepted
Walk.accept = held
from app.main import main
sys.exit(main(words))
"""


def runs_at_third_iterate(folder):
    if not (folder / "history.csv").exists():
        return 0
    with (folder / "history.csv").open() as file:
        return sum(row["iteration"] == "3" for row in csv.DictReader(file))


def write(checkout, case, stopped):
    folder = HERE / f"{case}-{'stopped' if stopped else 'finished'}"
    shutil.rmtree(folder, ignore_errors=True)
    program = ["-c", HELD] if stopped else ["-m", "app.main"]
    arguments = [HERE / "cases" / f"{case}.yml", "--output", folder]
    job = subprocess.Popen(
        ["mpiexec", "-q", "-n", "2", sys.executable, *program, *arguments], cwd=checkout
    )
    while stopped and job.poll() is None and runs_at_third_iterate(folder) < 2:
        time.sleep(0.1)
    if stopped:
        os.kill(job.pid, signal.SIGUSR1)
    assert job.wait() == (75 if stopped else 0)
    shutil.rmtree(folder / "paraview", ignore_errors=True)
    for path in [*folder.glob("*.png"), *folder.glob("*.html"), *folder.glob(".stokesmix-*")]:
        path.unlink()


if __name__ == "__main__":
    for case in "disk", "drawing":
        for stopped in False, True:
            write(sys.argv[1], case, stopped)
