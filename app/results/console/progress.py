"""What the user sees of a search: a bar on a terminal, or plain lines in a log."""

import math
import sys
from collections.abc import Sequence
from datetime import timedelta
from time import monotonic
from typing import Self, TextIO

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from stokesmix.problem.plan import Round
from stokesmix.results.console.terminal import open_terminal, printable, write_line
from stokesmix.search.records import Run, RunKey

_SECONDS_PER_LINE = 5.0
_SECONDS_PER_FRAME = 0.1
_MOST_LIVE_RUNS = 12
_MOST_LISTED_RUNS = 12


class Progress:
    """Follows a search."""

    def __init__(
        self, rounds: Sequence[Round], stream: TextIO | None = None, mesh_unit: object = None
    ) -> None:
        self._rounds = rounds
        self._sizes = [
            f"h = {each.level.mesh_size:g} {mesh_unit or ''}".rstrip() for each in rounds
        ]
        self._stream = sys.stdout if stream is None else stream
        self._began = monotonic()
        self._round: int | None = None
        self._next_line: dict[RunKey, float] = {}
        self._next_frame = self._next_tally = self._began
        self._is_crowded = False
        self._live: Live | None = None

    def __enter__(self) -> Self:
        if console := open_terminal(self._stream):
            # No refresh thread: it would take turns from the rank that computes.
            self._live = Live(
                console=console,
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
            console.show_cursor()  # a killed job could not bring it back
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
            self._live = None

    def say(self, text: str) -> None:
        """Prints a line that stays."""
        if self._live:
            self._live.console.print(printable(text, self._stream), soft_wrap=True)
        else:
            write_line(text, self._stream)

    def update(self, runs: Sequence[Run], updated: Sequence[Run]) -> None:
        """Takes the state of all runs, and the snapshots that led to it since the last call."""
        for run in updated:
            if run.round != self._round:
                self._announce(run.round, runs)
            if self._is_crowded:
                self._tally(run, runs)
            elif run.finished or (not self._live and self._line_is_due(run)):
                self.say(f"[{self._elapsed()}] {self._describe(run)}")
        if self._live and self._round is not None:
            # A run's first and last news may be followed by a long silence, so always show them.
            urgent = any(r.finished or not (r.latest and r.latest.iteration) for r in updated)
            if urgent or monotonic() >= self._next_frame:
                self._live.update(self._frame(self._round, runs), refresh=True)
                self._next_frame = monotonic() + _SECONDS_PER_FRAME

    def _announce(self, round_: int, runs: Sequence[Run]) -> None:
        self._round = round_
        count = sum(run.round == round_ for run in runs)
        own, self._is_crowded = self._rounds[round_], count > _MOST_LISTED_RUNS
        self._next_tally = monotonic() + _SECONDS_PER_LINE
        factor = "" if own.weight_factor == 1 else f"{own.weight_factor:g} times the weight, "
        self.say(
            f"Round {round_ + 1} of {len(self._rounds)}: {self._sizes[round_]}, "
            f"degree {own.level.degree}, {factor}{count} run{'s' * (count != 1)}, "
            f"tolerance {own.tolerance:g}, iteration limit {own.max_iterations}"
        )

    def _tally(self, run: Run, runs: Sequence[Run]) -> None:
        """One line now and then, in place of one for each run."""
        if self._live or monotonic() < self._next_tally:
            return
        self._next_tally = monotonic() + _SECONDS_PER_LINE
        own = [each for each in runs if each.round == run.round]
        lowest = min((each.latest.cost for each in own if each.latest), default=math.inf)
        finished = f"{sum(each.finished for each in own)} of {len(own)} runs"
        self.say(f"[{self._elapsed()}] {finished} have ended  lowest cost {lowest:.5e}")

    def _line_is_due(self, run: Run) -> bool:
        if run.latest is None or monotonic() < self._next_line.get(run.key, -math.inf):
            return False
        self._next_line[run.key] = monotonic() + _SECONDS_PER_LINE
        return True

    def _describe(self, run: Run) -> str:
        parts = [f"start {run.start} {run.method}"]
        if run.latest is not None:
            parts += [
                f"iteration {run.latest.iteration:<4}",
                f"cost {run.latest.cost:.5e}",
                f"residual {run.latest.residual:.1e}",
            ]
        if run.finished or run.latest is None:
            parts.append(run.status)
        return "  ".join(parts)

    def _frame(self, round_: int, runs: Sequence[Run]) -> Group:
        own = [run for run in runs if run.round == round_]
        finished = sum(run.finished for run in own)
        bar = Table.grid(padding=(0, 1))
        bar.add_row(
            self._sizes[round_],
            ProgressBar(total=len(own), completed=sum(map(self._fraction, own)), width=36),
            f"{finished}/{len(own)} runs",
            self._elapsed(),
        )
        lines = [f"  {self._describe(run)}" for run in own if run.status == "running"]
        if len(lines) > _MOST_LIVE_RUNS:
            lines[_MOST_LIVE_RUNS:] = [f"  and {len(lines) - _MOST_LIVE_RUNS} more"]
        return Group(bar, *(Text(line, no_wrap=True, overflow="crop") for line in lines))

    def _fraction(self, run: Run) -> float:
        if run.finished or run.latest is None:
            return float(run.finished)
        return min(1, run.latest.iteration / max(1, self._rounds[run.round].max_iterations))

    def _elapsed(self) -> str:
        return str(timedelta(seconds=int(monotonic() - self._began)))
