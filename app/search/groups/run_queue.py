"""The queue of a round. Rank 0 keeps it between its own evaluations; other leaders write to it."""

from collections import deque
from collections.abc import Callable, Sequence
from enum import Enum, auto
from time import monotonic
from typing import Protocol

from stokesmix.parallel import wait_until
from stokesmix.search.groups.messages import Alarm, Mailbox
from stokesmix.search.records import Run


class _Notice(Enum):
    READY = auto()
    LEFT = auto()


class Role(Protocol):
    """What a rank does for the queue, beside computing."""

    def serve(self) -> None:
        """Attends to the other groups. Called before each evaluation."""

    def report(self, run: Run) -> None:
        """Passes on a new state of the group's run."""

    def next_run(self) -> Run | None:
        """The run that the group should take next. Only its first rank knows."""

    def leave(self) -> None:
        """Says that the group will take no more runs."""


class Dispatcher:
    """Rank 0: leads the first group, hands out the runs that wait and hears every report.

    It lets `pause` seconds go by between two calls of `record`, but for the last.
    """

    def __init__(
        self,
        mailbox: Mailbox,
        alarm: Alarm,
        waiting: Sequence[Run],
        other_groups: int,
        record: Callable[[Sequence[Run]], None],
        pause: float,
    ) -> None:
        self._mailbox = mailbox
        self._alarm = alarm
        self._waiting = deque(waiting)
        self._other_groups = other_groups
        self._record, self._pause, self._due = record, pause, monotonic()
        self._news: list[Run] = []

    def serve(self) -> None:
        for leader, message in self._mailbox.receive():
            if message is _Notice.READY:
                self._mailbox.send(leader, self.next_run())
            elif message is _Notice.LEFT:
                self._other_groups -= 1
            else:
                self._news.append(message)
        if monotonic() >= self._due:
            self._pass_on()

    def report(self, run: Run) -> None:
        self._news.append(run)
        self.serve()

    def next_run(self) -> Run | None:
        return self._waiting.popleft() if self._waiting else None

    def leave(self) -> None:
        wait_until(self._is_last, self._alarm.poll)
        self._pass_on()

    def _is_last(self) -> bool:
        self.serve()
        return self._other_groups == 0

    def _pass_on(self) -> None:
        if news := self._news:
            self._news = []
            self._record(news)
            self._due = monotonic() + self._pause


class Leader:
    """The first rank of any other group."""

    def __init__(self, mailbox: Mailbox, alarm: Alarm) -> None:
        self._mailbox = mailbox
        self._alarm = alarm

    def serve(self) -> None:
        """Nobody writes to a leader unasked."""

    def report(self, run: Run) -> None:
        self._mailbox.send(0, run)

    def next_run(self) -> Run | None:
        replies: list[Run | None] = []

        def answered() -> bool:
            replies.extend(run for _, run in self._mailbox.receive())
            return bool(replies)

        self._mailbox.send(0, _Notice.READY)
        wait_until(answered, self._alarm.poll)
        return replies[0]

    def leave(self) -> None:
        self._mailbox.send(0, _Notice.LEFT)


class Member:
    """Any other rank: its leader speaks for it."""

    def serve(self) -> None:
        pass

    def report(self, run: Run) -> None:
        pass

    def next_run(self) -> Run | None:
        return None

    def leave(self) -> None:
        pass
