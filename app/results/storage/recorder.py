"""Keeps the history and the checkpoint in step, whenever the job may be killed.

The rule: at every instant history.csv holds each row that the checkpoint counts. Rows past those
do no harm, because a restart drops them and computes them again.
"""

from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

from stokesmix.results.storage.checkpoint import Checkpoint, write_checkpoint
from stokesmix.results.storage.folder import HISTORY, ResultsFolder
from stokesmix.results.storage.history import History
from stokesmix.search.records import Run, RunKey

_PAUSE_PER_WRITE = 30
"""Checkpoints between changes of status take at most about one part in this many of the time."""
_FEW_RUNS = 40
"""With more, each of them is short and a checkpoint is long, so a change of status can wait."""


class Recorder:
    """`runs` are those of the checkpoint that the job goes on from, or none for a new job."""

    def __init__(
        self,
        folder: ResultsFolder,
        case_text: str,
        mesh_sizes: Sequence[float],
        modes: Sequence[str],
        runs: Sequence[Run],
    ) -> None:
        self._folder = folder
        self._case_text = case_text
        self._runs = tuple(runs)
        self._next_write = monotonic()
        self._history = History(folder.path / HISTORY, mesh_sizes, modes)
        self._history.reset(self._runs)

    def record(self, runs: tuple[Run, ...], updated: Sequence[Run]) -> None:
        """Takes the state of all runs, and the snapshots that led to it since the last call."""
        current = {run.key: run for run in runs}
        snapshots = [s for s in (*updated, *runs) if _same_run(s, current.get(s.key))]
        self._drop_superseded(runs, snapshots)
        self._history.append(snapshots)
        status_changed = len(runs) <= _FEW_RUNS and _statuses(runs) != _statuses(self._runs)
        self._runs = runs
        if status_changed or monotonic() >= self._next_write:
            self.flush()

    def flush(self) -> None:
        """Writes the checkpoint now."""
        began = monotonic()
        self._history.sync()
        write_checkpoint(self._folder, Checkpoint(self._case_text, self._runs))
        ended = monotonic()
        self._next_write = ended + _PAUSE_PER_WRITE * (ended - began)

    def _drop_superseded(self, runs: tuple[Run, ...], snapshots: Sequence[Run]) -> None:
        """Old rows may go only after a checkpoint that counts neither them nor their successors."""
        before = {run.key: run for run in self._runs}
        moved = {run.key for run in runs if not _same_run(run, before.get(run.key, run))}
        between = tuple(
            replace(run, status="waiting", latest=None) if run.key in moved else run for run in runs
        )
        if self._history.is_ahead_of(between):
            self._history.append([run for run in snapshots if run.key not in moved])
            self._runs = between
            self.flush()
            self._history.reset(between)


def _same_run(run: Run, other: Run | None) -> bool:
    return other is not None and run.origin.tobytes() == other.origin.tobytes()


def _statuses(runs: Sequence[Run]) -> dict[RunKey, str]:
    return {run.key: run.status for run in runs}
