"""When a job script requeues itself. `make test-slurm` has a real SLURM for these stand-ins."""

import os
import subprocess

import pytest

from tests.commands.program import ROOT


@pytest.mark.parametrize(
    ("code", "state", "nodes_answer", "requeues"),
    [
        (75, "RUNNING", True, True),
        (1, "RUNNING", False, True),
        (1, "RUNNING", True, False),
        (2, "RUNNING", False, False),
        (75, "CANCELLED", False, False),
        (143, "COMPLETING", False, False),
    ],
)
def test_only_a_stop_or_a_lost_node_requeues(code, state, nodes_answer, requeues, tmp_path):
    programs = {
        "srun": f'[ "$1" = --mpi=none ] && exit {int(not nodes_answer)}; exit {code}',
        "squeue": f"echo {state}",
        "scontrol": 'echo "$@" >asked',
    }
    for name, body in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    job = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "2", "SLURM_JOB_NUM_NODES": "2"}
    own = {"STOKESMIX_CHECKOUT": ROOT, "STOKESMIX_PYTHON": "sh", "STOKESMIX_LAUNCHER": "srun"}
    environment = {"PATH": f"{tmp_path}:{os.defpath}", **job, **own}
    done = subprocess.run(["bash", ROOT / "jobs/optimize.sbatch"], cwd=tmp_path, env=environment)
    assert done.returncode == code
    assert [each.read_text() for each in tmp_path.glob("asked")] == ["requeue 7\n"] * requeues
