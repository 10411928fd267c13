"""Writes the results folders beside this file. Give it a checkout of the release.

    python write_folders.py CHECKOUT

Each case runs on one rank, once to its end and once until a run has made two iterations. The
stopped chamber leaves its meshes to the plan. The finished one is given coarser ones, which keep
its fields small. The pictures and the page are left out: nothing reads them back.
"""

import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent

OVERRIDES = {
    "chamber-finished": ["numerics.mesh_sizes=[40, 30]", "search.max_iterations=[5, 1]"],
    "chamber-stopped": [],
    "channel-finished": [],
    "channel-stopped": [],
    "parts-searched": [],
}

# Asks itself to stop, at the first run that would go on from its second iterate. A plan's pilots
# do not count: they come before the checkpoint.
STOPPING = """
import os, signal, sys, time
from pathlib import Path
words, sys.argv[1:] = sys.argv[1:], []
import firedrake
from app.search.walk import Walk
accept = Walk.accept
def stopping(walk, *arguments):
    accepted = accept(walk, *arguments)
    if walk.latest.iteration == 2 and not walk.ended and Path(words[-1], "checkpoint.h5").exists():
        os.kill(os.getpid(), signal.SIGTERM)
        while not walk._evaluator._should_stop():
            time.sleep(0.01)
    return accepted
Walk.accept = stopping
from app.main import main
sys.exit(main(words))
"""


def write(checkout, name):
    folder, (case, state) = HERE / name, name.split("-")
    shutil.rmtree(folder, ignore_errors=True)
    program, code = (["-c", STOPPING], 75) if state == "stopped" else (["-m", "app.main"], 0)
    overrides = [word for override in OVERRIDES[name] for word in ("--set", override)]
    arguments = [HERE / "cases" / f"{case}.yml", *overrides, "--output", folder]
    assert subprocess.call([sys.executable, *program, *arguments], cwd=checkout) == code
    shutil.rmtree(folder / "paraview", ignore_errors=True)
    for pattern in "*.png", "*.html", ".stokesmix-*":
        for path in folder.glob(pattern):
            path.unlink()


if __name__ == "__main__":
    for name in OVERRIDES:
        write(sys.argv[1], name)
