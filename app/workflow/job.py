"""A case, the ranks that work on it, and the folder that it goes to. Imports no Firedrake."""

import sys
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from app.case import Case
from app.results.console.terminal import write_line
from app.results.storage.folder import ResultsFolder
from app.search.records import Run


@dataclass(frozen=True, eq=False)
class Job:
    case: Case
    path: Path
    comm: MPI.Intracomm
    folder: ResultsFolder | None = None
    """The claim on `path`. Rank 0 alone has it, and alone touches the disk."""
    runs: tuple[Run, ...] = ()
    """Those of the checkpoint, on a restart."""
    asked: Case | None = None
    """The case as it was given, once `case` has the keys that this leaves to its plan."""
    held_warnings: list[str] | None = None
    """Takes them in place of the terminal."""

    def say(self, text: str) -> None:
        say(self.comm, text)

    def warn(self, text: str | None) -> None:
        if text and self.held_warnings is not None:
            self.held_warnings.append(text)
        elif self.comm.rank == 0:
            warn(text)


def say(comm: MPI.Intracomm, text: str) -> None:
    if comm.rank == 0:
        write_line(text, sys.stdout)


def warn(text: str | None) -> None:
    if text:
        write_line(f"stokesmix: warning: {text}", sys.stderr)
