"""The measurements that need processes of their own."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import stokesmix
from stokesmix.case import Case, Control, Numerics, Search, dump_case
from stokesmix.common import Array
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.results.storage.folder import SUMMARY
from stokesmix.studies.benchmark.timed_case import OPTIMUM, SLOW_CHAMBER, benchmark_case

_TWO_RANKS = ("mpiexec", "-n", "2")
# A process starts with its parent's peak memory, so a small one has to stand between.
_REPORT_PEAK = (
    sys.executable,
    "-c",
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)",
)


class NotMeasured(Exception):
    """The processes could not be run here, as on a machine with one core."""


def two_rank_efficiency(discrete: DiscreteProblem, control: Array) -> float:
    """The evaluations per second of two ranks together, over those of two that work apart."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.pickle"
        path.write_bytes(pickle.dumps((discrete, control)))
        output = _run(
            [*_TWO_RANKS, sys.executable, "-m", "stokesmix.studies.benchmark.two_ranks", str(path)]
        )
    rates = json.loads(next(line for line in output.splitlines() if line.startswith("{")))
    return rates["shared"] / rates["side_by_side"]


def two_coefficient_seconds(numerics: Numerics) -> float:
    """The wall time of the paper's convergence test, with both methods, on two ranks."""
    tolerances = np.interp(numerics.mesh_sizes, [0.025, 0.05, 0.1], [1e-6, 5e-6, 1e-5])
    search = Search.model_validate({"starts": 1, "tolerance": tolerances.tolist()})
    control = Control.model_validate({"coefficients": {"1": [15, 15]}})
    began = perf_counter()
    _job(_TWO_RANKS, Case(control=control, search=search, numerics=numerics), "optimize")
    return perf_counter() - began


def whole_command() -> float:
    """`evaluate` of the optimum with every default, over a process that only imports Firedrake."""
    seconds = [(needs_to_evaluate(OPTIMUM)[0], needs_to_import()[0]) for _ in range(3)]
    ours, importing = np.sum(seconds[1:], axis=0)  # The first may compile.
    return float(ours / importing)


def whole_search(path: Path) -> tuple[float, dict[str, Any]]:
    """Its wall time on two ranks, and its summary."""
    with tempfile.TemporaryDirectory() as folder:
        began = perf_counter()
        _run([*_TWO_RANKS, sys.executable, "-m", "stokesmix", str(path), "--output", folder])
        return perf_counter() - began, json.loads(Path(folder, SUMMARY).read_bytes())


def needs_to_evaluate(path: Path, *overrides: str) -> tuple[float, float]:
    """The seconds and the peak bytes of the whole command, on one rank."""
    with tempfile.TemporaryDirectory() as folder:
        options = (f"--set={each}" for each in overrides)
        return _needs("-m", "stokesmix", "evaluate", str(path), *options, "--output", folder)


def needs_to_import() -> tuple[float, float]:
    return _needs("-c", "import firedrake")


def gradient_peak_bytes(numerics: Numerics) -> float:
    """The peak memory of `evaluate --gradient` with 50 coefficients, on one rank."""
    return _peak_bytes(_job(_REPORT_PEAK, benchmark_case(numerics), "evaluate", "--gradient"))


def slow_chamber_peak_bytes() -> float:
    """Of a whole process that solves its flow and computes one cost."""
    script = (
        "import stokesmix, sys; case = stokesmix.load_case(sys.argv.pop());"
        "stokesmix.Objective(case).cost(case.control.array())"
    )
    return _needs("-c", script, str(SLOW_CHAMBER))[1]


def _needs(*arguments: str) -> tuple[float, float]:
    began = perf_counter()
    output = _run([*_REPORT_PEAK, sys.executable, *arguments])
    return perf_counter() - began, _peak_bytes(output)


def _peak_bytes(output: str) -> float:
    return int(output.split()[-1]) * (1 if sys.platform == "darwin" else 1024)


def _job(launcher: Sequence[str], case: Case, *arguments: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "given.yml"
        path.write_text(dump_case(case), encoding="utf-8")
        program = sys.executable, "-m", "stokesmix"
        return _run([*launcher, *program, *arguments, str(path), "--output", folder])


def _run(command: Sequence[str]) -> str:
    environment = dict(os.environ)
    if "PMIX_RANK" in environment or "PMI_RANK" in environment:
        # Otherwise the new processes would take themselves for ranks of this job.
        environment = {
            name: value
            for name, value in environment.items()
            if "ALLOW_RUN_AS_ROOT" in name or not name.startswith(("OMPI_", "PMI"))
        }
    try:
        return subprocess.run(
            command,
            cwd=Path(stokesmix.__file__).parents[1],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=True,
        ).stdout
    except OSError as error:
        raise NotMeasured(f"{command[0]}: {error.strerror}") from error
    except subprocess.CalledProcessError as error:
        lines = [line for line in error.stderr.splitlines() if line.strip("- ")]
        raise NotMeasured(lines[0] if lines else f"exit code {error.returncode}") from error
