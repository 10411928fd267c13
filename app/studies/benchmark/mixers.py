"""`bench search`: how low a plan's costs are on a set of mixers, and for how much work.

Each search is a job of its own on one rank, and the ranks share them out.
"""

import heapq
import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from itertools import product
from pathlib import Path
from time import process_time
from zlib import crc32

from mpi4py import MPI

from stokesmix.case import Case, dump_case, load_case
from stokesmix.common import InputError
from stokesmix.objective.rank_counts import useful_ranks
from stokesmix.parallel import SharedInputError, from_root, quiet_barrier
from stokesmix.results.storage.csv_rows import csv_line
from stokesmix.results.storage.folder import ResultsFolder, write_atomically
from stokesmix.results.storage.stored_case import searched_case
from stokesmix.results.storage.summary import Summary
from stokesmix.search.groups.sizes import group_sizes
from stokesmix.studies.benchmark.scores import Figures, comparison
from stokesmix.studies.catalogue import CASES, MIXERS
from stokesmix.workflow.checks.validation import validated
from stokesmix.workflow.job import say
from stokesmix.workflow.open_job import new_job
from stokesmix.workflow.optimize import optimize
from stokesmix.workflow.solving.kept_meshes import KeptMeshes

SEEDS = 1, 2, 3
TABLE = "search.csv"
_FIGURES = "figures.json"
_RANKS, _RANKS_PER_RUN = 64, 4


def bench_search(
    mixers: Sequence[str], overrides: Sequence[str], output: Path | None, comm: MPI.Intracomm
) -> None:
    """Searches that have ended in the same folder are not done again. Collective."""
    claimed: list[ResultsFolder] = []

    def claim() -> tuple[Path, list[tuple[str, Case]]]:
        cases = list(_cases(mixers, overrides))
        claimed.append(ResultsFolder.claim(output))
        return claimed[0].path, cases

    path, cases = from_root(comm, claim)
    own: list[Figures] = []
    refusal = None
    try:
        for mixer, case in cases[comm.rank :: comm.size]:
            own.append(measured(mixer, case, path))
    except InputError as error:  # Its job was this rank's alone.
        refusal = f"{mixer}: {error}"
    quiet_barrier(comm)
    for first in filter(None, comm.allgather(refusal)):
        for folder in claimed:
            folder.close()
        raise SharedInputError(first)
    found = sorted(
        (each for hand in comm.allgather(own) for each in hand),
        key=lambda each: (mixers.index(each.mixer), each.seed),
    )
    for folder in claimed:
        rows = [[field.name for field in fields(Figures)], *(asdict(e).values() for e in found)]
        write_atomically(path / TABLE, b"".join(map(csv_line, rows)))
        folder.close()
    say(comm, "\n".join(["", *comparison(found), f"The figures are in {path / TABLE}"]))


def measured(mixer: str, case: Case, folder: Path) -> Figures:
    path = folder / f"{mixer}-{case.search.seed}-{crc32(dump_case(case).encode()):08x}"
    if (path / _FIGURES).exists():
        say(MPI.COMM_SELF, f"Taking the figures of the search that has ended in {path}")
        return Figures(**json.loads((path / _FIGURES).read_bytes()))
    shutil.rmtree(path, ignore_errors=True)  # A restart would not know the work of the probes.
    began = process_time()
    job = new_job(lambda: case, path, MPI.COMM_SELF)
    assert job.folder is not None
    with job.folder:
        summary = optimize(job, bool, with_pictures=False)
        probes = (summary.plan or {}).get("probe_work") or 0
        work = probes + sum(run.work for run in summary.runs)
        speed_up = work / (probes + _longest_path(path, summary))
        figures = Figures(
            mixer, case.search.seed, summary.best["cost"], work, speed_up, process_time() - began
        )
        write_atomically(path / _FIGURES, json.dumps(asdict(figures)).encode())
    return figures


def _cases(mixers: Sequence[str], overrides: Sequence[str]) -> Iterator[tuple[str, Case]]:
    """An override of the seed leaves one case for each mixer."""
    cases = {}
    for mixer, seed in product(mixers, SEEDS):
        own = f"search.seed={seed}", "numerics.inertia_check=false", *overrides
        case = load_case(CASES / MIXERS[mixer], own)
        cases[mixer, case.search.seed] = case
    return ((mixer, validated(case, "optimize")) for (mixer, _), case in cases.items())


def _longest_path(folder: Path, summary: Summary) -> float:
    """The work of the busiest rank, if a group's ranks share the work of its run evenly."""
    total = 0.0
    for index, level in enumerate(searched_case(folder).levels):
        runs = [run for run in summary.runs if run.round == index]
        most = min(_RANKS_PER_RUN, useful_ranks(KeptMeshes(folder)(level).cells, level.degree))
        groups = [(0.0, -size) for size in group_sizes(_RANKS, len(runs), most)]
        for run in runs:  # Each goes to the group that is free first.
            busy, size = heapq.heappop(groups)
            heapq.heappush(groups, (busy + run.work / -size, size))
        total += max((busy for busy, _ in groups), default=0.0)
    return total
